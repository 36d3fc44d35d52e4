"""Questions about a graph: is it surprising, how fragile is it, and which links must be measured.

It needs scipy, so `beamsketch.core` imports it only when it is asked for.
"""

try:
    import scipy  # noqa: F401
except ImportError as error:
    raise ImportError("graphs need scipy; install beamsketch[graphs]") from error

from .interdiction.b_stable import interdict_b_stable_set
from .interdiction.flow import MaxFlow
from .interdiction.general import Interdiction, Oracle, interdict
from .interdiction.matroids import MatroidIntersection, WeightedMatroid, is_forest
from .interdiction.packing import Packing
from .interdiction.stable_set import interdict_stable_set
from .limits import TooLargeError
from .superconcentrator import Superconcentrator
from .tables.counting import count_tables
from .tables.expectation import ColumnsInExpectation
from .tables.margins import has_table
from .tables.sampler import TableSampler
from .tables.statistics import checkerboard, co_occurrence, most_shared
from .tables.surprise import Surprise, surprise, table_of
from .uncertain_tree import UncertainTree, uncertain_spanning_tree

__all__ = [
    "ColumnsInExpectation",
    "Interdiction",
    "MatroidIntersection",
    "MaxFlow",
    "Oracle",
    "Packing",
    "Superconcentrator",
    "Surprise",
    "TableSampler",
    "TooLargeError",
    "UncertainTree",
    "WeightedMatroid",
    "checkerboard",
    "co_occurrence",
    "count_tables",
    "has_table",
    "interdict",
    "interdict_b_stable_set",
    "interdict_stable_set",
    "is_forest",
    "most_shared",
    "surprise",
    "table_of",
    "uncertain_spanning_tree",
]
