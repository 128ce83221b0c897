# models/first.py: a convex Pyomo model with kinks. The optimum is 2.5.
import pyomo.environ as pyo

m = pyo.ConcreteModel()
m.x = pyo.Var(bounds=(-10, 10))
m.y = pyo.Var(bounds=(-10, 10))
m.cost = pyo.Objective(expr=abs(m.x - 1) + abs(m.y - 2) + m.x**2 + m.y**2)
