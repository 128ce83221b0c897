"""These modules turn the statement of a subproblem into the arrays that solvers read."""
