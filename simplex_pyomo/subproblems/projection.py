"""The shortest step from the best point to where the stored cuts allow a target value.

    minimize |u|^2 / 2  subject to  slope_k'u <= room_k,  low <= axis u <= high

u is the step in coordinates in which the method's norm is the Euclidean one.
"""

from typing import Any

import pyomo.environ as pyo


def projection_model(n: int, cuts: int) -> Any:
    m = pyo.ConcreteModel("projection")

    m.J = pyo.RangeSet(n, doc="coordinates")
    m.K = pyo.RangeSet(cuts, doc="slots for cuts")

    m.slope = pyo.Param(m.K, m.J, mutable=True, initialize=0.0, doc="slopes of the cuts")
    m.room = pyo.Param(m.K, mutable=True, initialize=0.0, doc="how far each cut may rise")
    m.axis = pyo.Param(m.J, m.J, mutable=True, initialize=0.0, doc="from u to the variables")
    m.low = pyo.Param(m.J, mutable=True, initialize=-1.0, doc="the box, from the best point")
    m.high = pyo.Param(m.J, mutable=True, initialize=1.0, doc="the box, from the best point")

    m.u = pyo.Var(m.J, initialize=0.0, doc="the step")

    m.distance = pyo.Objective(expr=sum(0.5 * m.u[j] ** 2 for j in m.J), sense=pyo.minimize)

    @m.Constraint(m.K, doc="no cut rules out the target")
    def level(m: Any, k: int) -> Any:
        return sum(m.slope[k, j] * m.u[j] for j in m.J) <= m.room[k]

    # Two constraints, because IDAES cannot analyse a range between mutable parameters.
    move = {i: sum(m.axis[i, j] * m.u[j] for j in m.J) for i in m.J}
    m.above_low = pyo.Constraint(m.J, rule=lambda m, i: move[i] >= m.low[i], doc="stay in the box")
    m.below_high = pyo.Constraint(
        m.J, rule=lambda m, i: move[i] <= m.high[i], doc="stay in the box"
    )

    return m
