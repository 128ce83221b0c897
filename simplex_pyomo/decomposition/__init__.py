"""Lagrangian and Benders decomposition of a linear model that is given as arrays and names.

`blocks/` splits the model and asks its blocks. `lagrangian/` and `benders/` each make a convex sum
of their answers, and `driver` minimizes that sum.
"""
