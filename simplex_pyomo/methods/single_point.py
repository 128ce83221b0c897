"""The run in which bounds and equalities leave no variable free."""

import numpy as np

from simplex_pyomo.geometry import Cut
from simplex_pyomo.methods.paper.base import Base
from simplex_pyomo.search import Progress, Query
from simplex_pyomo.search.recovery import Certificate


class CertifiedPoint(Base):
    """The one cut is the whole proof, from which data and multipliers are recovered."""

    def update(self, query: Query, cut: Cut) -> Progress:
        if cut.is_objective:
            origins = [part.origin for part in cut.companions or (cut,)]
            self.certificate = Certificate(np.ones(len(origins)), origins, cut.slope)
        return super().update(query, cut)
