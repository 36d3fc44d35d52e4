"""Warns when a live job's share of rejects jumps."""

import logging
from collections import Counter

from ..tally import Tally

_ENOUGH_ROWS, _ENOUGH_REJECTS = 1000, 10  # Either is enough to judge by.
_MARGIN = 0.05  # A jump is to twice the usual share, and this much more.
_FIRST_SHARE = 0.2  # Stands for the usual one until there is one.
_LOG = logging.getLogger(__name__)


class RejectMonitor:
    """It warns once for each jump, and leaves those rows out of the usual share."""

    def __init__(self, so_far: Tally) -> None:
        self._rows, self._rejects = so_far.rows_read, so_far.rejects
        self._latest, self._is_high = Tally(), False

    def observe(self, tally: Tally) -> None:
        self._latest.add(tally)
        rows, rejects = self._latest.rows_read, self._latest.rejects
        if rows < _ENOUGH_ROWS and rejects < _ENOUGH_REJECTS:
            if not rejects and not self._is_high:
                self._rows, self._latest = self._rows + rows, Tally()
            return
        usual = self._rejects / self._rows if self._rows else _FIRST_SHARE
        was_high, self._is_high = (
            self._is_high,
            rejects / rows > min(2 * usual + _MARGIN, (1 + usual) / 2),
        )
        if not self._is_high:
            self._rows, self._rejects = self._rows + rows, self._rejects + rejects
        elif not was_high:
            ((reason, _),) = Counter(self._latest.reasons).most_common(1)
            before = f" from {usual:.1%}" if self._rows else ""
            message = "The share of rejects has jumped%s to %.1f%%, mostly as %s."
            _LOG.warning(message, before, 100 * rejects / rows, reason)
        self._latest = Tally()
