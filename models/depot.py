"""An abstract Pyomo model: place a depot so that the loads travel least. The optimum is 10.

simplex-pyomo solve models/depot.py models/depot.dat
"""

import pyomo.environ as pyo

m = pyo.AbstractModel()
m.TOWNS = pyo.Set()
m.east = pyo.Param(m.TOWNS)
m.north = pyo.Param(m.TOWNS)
m.loads = pyo.Param(m.TOWNS)

m.x = pyo.Var(bounds=(-10, 10))
m.y = pyo.Var(bounds=(-10, 10))


@m.Objective()
def travel(m: pyo.Model) -> object:
    return sum(
        m.loads[t] * pyo.sqrt((m.x - m.east[t]) ** 2 + (m.y - m.north[t]) ** 2) for t in m.TOWNS
    )
