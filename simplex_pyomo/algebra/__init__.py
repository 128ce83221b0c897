"""Turn a Pyomo model into a problem, and map its solution back. `translation` is the way in."""
