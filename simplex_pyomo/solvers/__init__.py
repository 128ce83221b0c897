"""Solve any Pyomo model with a solver chosen by name."""
