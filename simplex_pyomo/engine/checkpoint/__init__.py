"""Save a run and take it up again."""
