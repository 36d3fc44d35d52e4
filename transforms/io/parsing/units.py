"""Numbers that are written with a unit, such as `12ms`, `45%` or `$1,200.50`."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..errors import DataError

_CURRENCY = r"[A-Z]{0,2}[$¢-¥₠-₿]|USD|EUR|GBP|JPY|CNY|INR|CHF|CAD|AUD|BRL|SEK|NOK|DKK|PLN|kr|zł"
# A letter that multiplies, as in `1.2k`, is no unit.
_OTHERS = (
    r"%|‰|°[CF]?|[nuµμm]?s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|d|days?|"
    r"(?:[kKMGT]i?)?B|[KMGT]i|bytes?|[kKMG]?bps|[kMG]?(?:Hz|Wh?)|[mck]?m|[mk]?g|lbs?|oz|mi|ft|px"
)
_SPACE, _NUMBER = r"[\s\x{a0}\x{202f}]*", r"[-+−]?[.,]?\d[\d.,'’ \x{a0}\x{202f}]*?"  # noqa: RUF001
_WITH_UNIT = (
    rf"^\s*\(?(?:[-+]?(?P<before>{_CURRENCY}){_SPACE}{_NUMBER}|"
    rf"{_NUMBER}{_SPACE}(?P<after>{_CURRENCY}|{_OTHERS}))\)?\s*$"
)


def units_of(text: pa.Array) -> pa.Array:
    """Each value's unit, or "" if it is no number with one."""
    before, after = pc.extract_regex(text, _WITH_UNIT).flatten()
    return pc.binary_join_element_wise(before, after, "").fill_null("")


def without_unit(text: pa.Array, unit: str) -> tuple[pa.Array, NDArray[np.bool_]]:
    """The values that have this unit lose it. Also says which those are."""
    mark = re.sub(r"([$%])", r"\\\1", unit)
    bare = pc.replace_substring_regex(text, rf"(\d){_SPACE}{mark}(\)?\s*)$", r"\1\2")
    if is_currency(unit):
        bare = pc.replace_substring_regex(bare, rf"^(\s*\(?[-+]?){mark}{_SPACE}([-+.,\d])", r"\1\2")
    return bare, np.asarray(pc.not_equal(pc.binary_length(bare), pc.binary_length(text)))


def is_currency(unit: str) -> bool:
    return bool(re.fullmatch(_CURRENCY, unit))


def require_one_unit(files: Iterable[tuple[str, Mapping[str, str]]]) -> None:
    """Each file comes with its columns' units. An amount of money may leave out its sign."""
    seen = defaultdict[str, dict[str, str]](dict)
    for file, units in files:
        for name, unit in units.items():
            seen[name].setdefault(unit, file)
            found = [x for x in seen[name] if x or not any(map(is_currency, seen[name]))]
            if len(found) > 1:
                first, second = (
                    f"{f'is in {x}' if x else 'has no unit'} in {seen[name][x]}" for x in found[:2]
                )
                raise DataError(f"{name} {first}, and {second}; convert them to one unit")
