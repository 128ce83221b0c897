"""Simplices, cuts and the closed-form imbedding, in NumPy alone."""
