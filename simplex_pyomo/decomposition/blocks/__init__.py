"""Find the independent blocks of a model, and ask them all at one point."""
