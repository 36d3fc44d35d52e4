"""The flags of `surprise` and `fragility`."""

from dataclasses import dataclass, field, replace

from ....core import FrequentItems
from ....core.aggregation.aggregation import Aggregation
from ....transforms.io.errors import UsageError
from ....transforms.io.options import ParseOptions
from ...shorthand.measures import requirements
from ..flags import flag, not_empty, not_negative, whole
from .shared import InputOptions

# They are named here as well, so that help needs no scipy.
STATISTICS = ("co_occurrence", "checkerboard", "most_shared")
METHODS = ("configuration", "exact", "hybrid", "rejection", "swaps")
EDGES = "edges"


@dataclass(frozen=True, kw_only=True)
class GraphOptions(InputOptions):
    """Each row is an edge, which is read as one key."""

    key_column: str | None = field(default=None, init=False)
    value_column: str | None = field(default=None, init=False)

    from_column: str = flag("The column of each edge's source node", type=not_empty, metavar="NAME")
    to_column: str = flag("The column of each edge's target node", type=not_empty, metavar="NAME")
    output: str | None = flag(
        "The folder for the results and the rejects; without it, they are only printed",
        None,
        type=not_empty,
        metavar="FOLDER",
    )
    overwrite: bool = flag("Replace the results in that folder", False, action="store_true")
    format: str = flag("A table, or a JSON object on each line", "table", choices=["table", "json"])

    def __post_init__(self) -> None:
        vars(self)["key_column"] = self.from_column
        super().__post_init__()
        if self.is_live:
            raise UsageError("this command reads files; on a stream, use its transform")

    def aggregation(self, sketch: FrequentItems | None = None) -> Aggregation:
        """The job gives the sketch of edges, whose size is set in a module that needs scipy."""
        ends = [self.from_column, self.to_column]
        return self._aggregation_of({EDGES: (sketch or FrequentItems(), ends)})

    def _parsing(self) -> ParseOptions:
        parsing = super()._parsing()
        return replace(
            parsing, required=requirements(self.to_column, None, None) + parsing.required
        )


@dataclass(frozen=True, kw_only=True)
class SurpriseOptions(GraphOptions):
    weight_column: str | None = field(default=None, init=False)

    statistic: str = flag(
        "The statistic of how source nodes share targets", STATISTICS[0], choices=list(STATISTICS)
    )
    draws: int = flag("How many random tables to draw", 1000, type=whole(1, 10**6), metavar="N")
    tail: str = flag(
        "Which side of the random tables is surprising", "upper", choices=["upper", "lower", "both"]
    )
    seed: int = flag("The seed of the draws", 0, type=whole(0, 10**18 - 1), metavar="N")
    method: str | None = flag(
        "How to draw them; without it, the first that suits the table", None, choices=list(METHODS)
    )


@dataclass(frozen=True, kw_only=True)
class FragilityOptions(GraphOptions):
    source: str = flag("The node that the flow leaves", type=not_empty, metavar="NODE")
    sink: str = flag("The node that it reaches", type=not_empty, metavar="NODE")
    budget: int = flag("How many links may be lost", 1, type=whole(0, 10**6), metavar="N")
    undirected: bool = flag("Let a link carry flow either way", False, action="store_true")
    alpha: float = flag(
        "Where the best is not proved: leave at most 1 + A times the least flow, or else cut at "
        "most 1 + 1 / A times the budget",
        1,
        type=not_negative,
        metavar="A",
    )
    time_limit: float = flag(
        "How long to look for a window's best cut", 1, type=not_negative, metavar="SECONDS"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.source == self.sink:
            raise UsageError("--source and --sink must differ")
        if not 1e-6 <= self.alpha <= 1e6:
            raise UsageError(f"--alpha must be from 1e-06 to 1e+06, not {self.alpha:g}")
