"""The paper's problem (5): a sum of absolute values with a known minimizer, (3, -2).

simplex-pyomo solve models/problem5.py --method min-volume --cut central --plot run.png
"""

import numpy as np

import simplex_pyomo as sp

rng = np.random.default_rng(0)
a = rng.normal(size=(100, 2))
alpha, r = rng.uniform(0.5, 1.5, 100), rng.uniform(0, 1, 100)

# AbsSum knows its kinks, which the minimax method uses. One flat piece adds the constants.
kinks = sp.functions.AbsSum(a, a @ [3, -2], weights=alpha)
constant = sp.functions.MaxAffine([[0, 0]], r.sum())

problem = sp.Problem(sp.functions.Sum([kinks, constant]), bounds=[(-10, 10)] * 2)
