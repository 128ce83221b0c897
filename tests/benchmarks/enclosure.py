"""Problem (4) on mixed spectra: the time, and how near the true vertices it ends."""

import time

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist, pdist

import simplex_pyomo as sp
from simplex_pyomo.support.tables import aligned

TARGET_SECONDS = {5: 10, 9: 90}


def mixture(vertices, count, noise=0.0, seed=0):
    """Points in 100 bands, none with over 80% of one endmember, and the endmembers."""
    rng = np.random.default_rng(seed)
    endmembers, shares = rng.random((vertices, 100)), rng.dirichlet(np.ones(vertices), 2 * count)
    points = shares[shares.max(axis=1) <= 0.8][:count] @ endmembers
    return points + noise * rng.normal(size=points.shape), endmembers


def recovery_error(found, true):
    """The largest distance between matched vertices, as a share of the shortest true edge."""
    distances = cdist(found, true)
    return distances[linear_sum_assignment(distances)].max() / pdist(true).min()


def run(folder):
    rows = []
    sp.minimum_volume_simplex([[0], [1]])  # Importing Pyomo belongs to no row.
    for vertices, target in TARGET_SECONDS.items():
        points, endmembers = mixture(vertices, 10_000)
        started = time.process_time()
        found = sp.minimum_volume_simplex(points, vertices)
        seconds, error = time.process_time() - started, recovery_error(found, endmembers)
        rows.append(
            {
                "vertices": vertices,
                "CPU seconds": seconds,
                "target": target,
                "error": f"{error:.2%}",
            }
        )
    yield f"10,000 mixed points without pure ones\n{aligned(rows)}"
