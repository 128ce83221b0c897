"""Prove an expression convex by rules. `proof` is the way in."""
