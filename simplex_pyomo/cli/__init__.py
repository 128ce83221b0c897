"""The `simplex-pyomo` command."""
