"""Read a Pyomo model into sparse linear rows, integrality and nonlinear terms."""
