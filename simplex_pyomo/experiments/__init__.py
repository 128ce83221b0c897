"""The paper's experiment, and grids of runs like it."""
