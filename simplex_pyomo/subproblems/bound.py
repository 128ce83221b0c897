"""The best lower bound that the stored cuts can prove over a box.

The cutting-plane LP is

    minimize t  subject to  height_k + slope_k'd <= share_k t,  low <= d <= high

where share_k is 0 for a constraint's cut. The model below is its dual. Its variables mu are the
LP's multipliers, so any solver delivers them, also one that reports no duals.
"""

from typing import Any

import pyomo.environ as pyo


def bound_model(n: int, cuts: int) -> Any:
    m = pyo.ConcreteModel("bound")

    m.J = pyo.RangeSet(n, doc="coordinates")
    m.K = pyo.RangeSet(cuts, doc="slots for cuts")

    m.slope = pyo.Param(m.K, m.J, mutable=True, initialize=0.0, doc="slopes of the cuts")
    m.height = pyo.Param(m.K, mutable=True, initialize=0.0, doc="their values at the best point")
    m.share = pyo.Param(m.K, mutable=True, initialize=0.0, doc="0 for the cut of a constraint")
    m.low = pyo.Param(m.J, mutable=True, initialize=0.0, doc="the box, from the best point")
    m.high = pyo.Param(m.J, mutable=True, initialize=0.0, doc="the box, from the best point")

    m.mu = pyo.Var(m.K, bounds=(0, None), initialize=0.0, doc="weights of the cuts")
    m.rise = pyo.Var(m.J, bounds=(0, None), initialize=0.0, doc="positive part of their slope")
    m.fall = pyo.Var(m.J, bounds=(0, None), initialize=0.0, doc="negative part of their slope")

    m.least_value = pyo.Objective(
        expr=sum(m.height[k] * m.mu[k] for k in m.K)
        + sum(m.low[j] * m.rise[j] - m.high[j] * m.fall[j] for j in m.J),
        sense=pyo.maximize,
        doc="minimum of the aggregate cut over the box",
    )

    @m.Constraint(doc="the weights average the cuts of the objective")
    def average(m: Any) -> Any:
        return sum(m.share[k] * m.mu[k] for k in m.K) == 1

    @m.Constraint(m.J, doc="slope of the aggregate cut")
    def aggregate(m: Any, j: int) -> Any:
        return sum(m.slope[k, j] * m.mu[k] for k in m.K) - m.rise[j] + m.fall[j] == 0

    return m
