"""Prove or refute the convexity of a model from its expressions. `verdict` is the way in."""
