"""Lagrangian and Benders decomposition of a linear Pyomo model.

`linear_model` reads the model into a `Program`, which splits into blocks. `lagrangian_dual` and
`benders_master` each make a `BlockSum` of them, with the parts of `priced_block` or `recourse`,
and `driver` minimizes it. `block_solver` solves a block on `highs` or a `pyomo_solver`.
"""

from simplex_pyomo.interfaces.pyomo.decomposition.api import Decomposition, benders, lagrangian
