"""Give the whole model to an LP or NLP solver, and prove its answer. `solver` has the steps."""
