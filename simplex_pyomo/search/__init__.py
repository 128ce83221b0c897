"""What a run knows and may claim, whichever method it uses."""

from simplex_pyomo.search.bounds import Bound, Scope
from simplex_pyomo.search.convexity import ConvexityCheck, Evaluations, NotConvexError
from simplex_pyomo.search.events import Ending, Progress, Purpose, Query, Restart, Sharpening
from simplex_pyomo.search.region import Region
from simplex_pyomo.search.search import Search
