"""These modules write subproblems as Pyomo models and as files."""
