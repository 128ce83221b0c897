"""Each entry in the table of operations agrees with its own values."""

import numpy as np
import pytest

from simplex_pyomo.algebra.expressions.operations import OPERATIONS, Layout, Unary, power

RULES = {**OPERATIONS, **{f"power {p}": power(p) for p in (2.0, 3.0, 0.5, -1.0)}}


@pytest.mark.parametrize("name", RULES)
def test_derivatives_match_differences(name):
    rule = RULES[name]
    point = np.array([0.3] if isinstance(rule, Unary) else [0.3, 0.7]) + (rule.domain[0] == 1)
    layout, steps = Layout.of([len(point)]), 1e-6 * np.eye(len(point))
    pairs = [(rule.evaluate(point + s, layout), rule.evaluate(point - s, layout)) for s in steps]
    slope, hessian = ([(up[k] - down[k]) / 2e-6 for up, down in pairs] for k in (0, 1))
    assert rule.evaluate(point, layout)[1] == pytest.approx(np.ravel(slope), abs=1e-7)
    assert rule.hessians(point[None])[0] == pytest.approx(np.array(hessian), abs=1e-6)


@pytest.mark.parametrize("name", [name for name in RULES if isinstance(RULES[name], Unary)])
@pytest.mark.parametrize("ends", [(0.2, 0.9), (-0.9, -0.2), (-0.5, 0.8), (1.1, 7.0)])
@np.errstate(all="ignore")
def test_range_and_curvature_hold_on_an_interval(name, ends):
    rule, points = RULES[name], np.linspace(*ends, 50)
    points = points[np.isfinite(rule.value(points))]
    (low, high), (curvature, slope) = rule.image(ends), rule.shape(ends)
    assert ((low <= rule.value(points)) & (rule.value(points) <= high)).all()
    assert (curvature * rule.second(points) >= 0).all()
    assert (slope * rule.slope(points) >= 0).all()
