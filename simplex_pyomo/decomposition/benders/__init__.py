"""Solve a model by fixing the variables that link its blocks."""
