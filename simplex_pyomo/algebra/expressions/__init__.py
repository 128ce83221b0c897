"""Store, evaluate and differentiate expressions, without Pyomo."""
