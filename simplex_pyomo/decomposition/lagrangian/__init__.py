"""Bound a model by pricing the constraints that link its blocks."""
