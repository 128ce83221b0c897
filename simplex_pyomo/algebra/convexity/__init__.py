"""Prove or refute the convexity of a model from its expressions. `analysis` is the way in."""
