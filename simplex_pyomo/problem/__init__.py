"""What the user brings: oracles, bounds and constraints, checked and reduced."""
