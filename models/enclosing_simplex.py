"""Problem (4) by itself: the smallest triangle around some points, as in the paper's figure.

simplex-pyomo solve models/enclosing_simplex.py --plot triangle.png
"""

import numpy as np

points = np.random.default_rng(3).normal(size=(25, 2)) @ [[2, 0.5], [0, 1]]
