"""How a transform gives its rejects beside its main output."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import apache_beam as beam

from .. import counters
from .rejects import REJECTS, Reject

_LOG = logging.getLogger(__name__)
_REASONS_LOGGED = 20


def is_on_dask(value: Any) -> bool:
    return type(value.pipeline.runner).__name__ == "DaskRunner"


@dataclass
class RejectOutput:
    """Beam's DaskRunner mixes tagged outputs together, so there a reject is an error.

    Args:
        fails: Whether a reject fails the job.
    """

    fails: bool
    _logged: set[str] = field(default_factory=set)

    def apply(self, elements: Any, label: str, fn: beam.DoFn, main_type: Any) -> tuple[Any, Any]:
        """The main output of a DoFn that yields `tagged` rejects, and its rejects or None."""
        step = beam.ParDo(fn).with_output_types(main_type)
        if self.fails:
            return elements | label >> step, None
        outputs = elements | label >> step.with_outputs(REJECTS, main="main")
        rejects = outputs[REJECTS]
        rejects.element_type, rejects.is_bounded = Reject, outputs["main"].is_bounded
        return outputs["main"], rejects

    def tagged(self, rejects: Iterable[Reject], wrap: Any = None) -> Iterator[Any]:
        """`wrap` gives a reject its window, where the DoFn has no element at hand."""
        for reject in rejects:
            if self.fails:
                place = f" in {reject.file} at {reject.position}" if reject.file else ""
                raise ValueError(f"{reject.reason}{place}: {reject.raw!s:.200}")
            counters.rejects.inc()
            if reject.reason not in self._logged and len(self._logged) < _REASONS_LOGGED:
                self._logged.add(reject.reason)
                _LOG.warning("Rows go to the output's `rejects`, as %s.", reject.reason)
            yield beam.pvalue.TaggedOutput(REJECTS, reject if wrap is None else wrap(reject))
