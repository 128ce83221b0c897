"""Look for three feasible points that contradict convexity. `search` is the way in."""
