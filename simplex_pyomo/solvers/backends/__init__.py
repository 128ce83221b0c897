"""Each file here hands subproblems to one solver or family of solvers."""
