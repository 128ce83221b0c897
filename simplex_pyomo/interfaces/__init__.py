"""Front ends for SciPy and Pyomo."""
