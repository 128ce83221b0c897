"""Solve an LP or a MILP in any units, and pass what the solver says through the checker."""
