"""Median regression of food expenditure on income, on Engel's data from statsmodels.

The loss is 8779.966324 at intercept 81.48 and slope 0.5602. Needs: pip install statsmodels
"""

import numpy as np
from statsmodels.datasets import engel

import simplex_pyomo as sp

TAU = 0.5

households = engel.load().data
design = np.column_stack([np.ones(len(households)), households["income"]])
food = households["foodexp"].to_numpy()


def pinball_loss(coefficients: np.ndarray) -> tuple[float, np.ndarray]:
    residuals = food - design @ coefficients
    weights = np.where(residuals > 0, TAU, TAU - 1)
    return weights @ residuals, -weights @ design


problem = sp.Problem(pinball_loss, x0=[0, 0])
