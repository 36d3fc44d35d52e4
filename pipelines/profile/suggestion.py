"""A `summarize` command for the likely time, group, key and value columns of a profile."""

import re
import shlex
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import islice

from ...core.aggregation.aggregation import EVENTS, WINDOW_END, WINDOW_START
from ...core.profile.column import BOOLEAN, NUMBER, TEXT, TIME, ColumnProfile
from ...core.profile.readings import is_named_as_time, words_of
from ...core.profile.table import TableProfile
from ...core.schema import Column, Kind
from ...transforms.io.errors import DataError, UsageError
from ...transforms.io.options import ReadOptions
from ..engine.inputs import Inputs

_WIDTH = 100
_TRIES = 3  # Columns for each part.
_MOST_GROUPS, _MOST_WINDOWS = 50, 200
_DAY = 86_400
_WINDOWS = {"1m": 60, "1h": 3600, "day": _DAY, "week": 7 * _DAY, "month": 30 * _DAY}
_ID_WORDS = {"id", "uuid", "guid", "key", "code", "zip", "zipcode", "postcode", "phone", "number"}
_ID_WORDS |= {"num", "no", "sku", "isbn", "index", "port", "status", "version", "unnamed"}
_PERSON_WORDS = {"user", "customer", "client", "visitor", "account", "session", "device", "ip"}
_GROUP_WORDS = {"type", "kind", "category", "status", "country", "region", "level", "method"}
_DATE_WORDS = {"year", "month", "day", "hour", "minute", "second", "week", "weekday", "time"}
_AMOUNT_WORDS = {"amount", "price", "total", "latency", "duration", "delay", "bytes", "size", "ms"}
_ROW_FIELDS = (EVENTS, WINDOW_START, WINDOW_END)


@dataclass(frozen=True)
class _Choice:
    time: ColumnProfile | None = None
    group: ColumnProfile | None = None
    key: ColumnProfile | None = None
    value: ColumnProfile | None = None


def suggested_command(
    profile: TableProfile, options: ReadOptions, reading_flags: list[list[str]], output: str
) -> list[str]:
    """The lines of a shell command.

    Args:
        profile: Of the input.
        options: How that was read.
        reading_flags: The words of each flag that says so, but for those of times and numbers.
        output: The folder for the command to write.
    """
    choice = _choice(profile, options)
    flags = [*reading_flags, ["--output", output], *_flags(choice, profile, options)]
    lines = ["beamsketch summarize"]
    for text in map(_shell_text, flags):
        if len(f"{lines[-1]} {text} \\") > _WIDTH and lines[-1] != "beamsketch summarize":
            lines[-1] += " \\"
            lines.append("   ")
        lines[-1] += f" {text}"
    return lines


def _choice(profile: TableProfile, options: ReadOptions) -> _Choice:
    """The first that `summarize` would start with. Some columns are not in every file."""
    parents = {name[: x.start()] for name in profile.columns for x in re.finditer(r"\.\D", name)}
    columns = [
        column
        for name, column in profile.columns.items()
        if column.values and name.isprintable() and name == name.strip() != ""
        if not column.has_lists and name not in parents
    ]
    rankings: dict[str, Callable[[ColumnProfile], tuple[object, ...] | None]] = {
        "time": lambda column: _time_rank(column, options.parsing.time_column),
        "group": _group_rank,
        "key": _key_rank,
        "value": _value_rank,
    }

    def chosen(is_usable: Callable[[_Choice], bool]) -> _Choice:
        choice, left = _Choice(), list(columns)
        for part, rank in rankings.items():
            ranked = sorted((x for x in left if rank(x)), key=lambda x: rank(x) or (), reverse=True)
            for column in islice(ranked, _TRIES):
                if is_usable(tried := replace(choice, **{part: column})):
                    choice, left = tried, [x for x in left if x is not column]
                    break
        return choice

    first = chosen(lambda _: True)
    return first if _starts(first, options) else chosen(lambda choice: _starts(choice, options))


def _starts(choice: _Choice, options: ReadOptions) -> bool:
    """Makes the checks with which `summarize` starts."""
    columns = [Column(x.name) for x in (choice.group, choice.key) if x]
    if choice.value:
        columns.append(Column(choice.value.name, Kind.NUMBER))
    parsing = replace(
        options.parsing,
        columns=tuple(columns),
        time_column=choice.time.name if choice.time else None,
        time_format=_time_format(choice.time, options),
        decimal=_decimal(choice.value, options),
    )
    try:
        Inputs.find(replace(options, parsing=parsing))
    except (DataError, UsageError):
        return False
    return True


def _distinct(column: ColumnProfile) -> int:
    return int(column.distinct.estimate())


def _has_word(column: ColumnProfile, words: set[str]) -> bool:
    return not words.isdisjoint(words_of(column.name))


def _is_id(column: ColumnProfile) -> bool:
    is_named = _has_word(column, _ID_WORDS | _PERSON_WORDS) or column.name.lower().endswith("_id")
    return column.is_whole and (is_named or bool(re.search("(user|order|item)id", column.name)))


def _time_rank(column: ColumnProfile, given: str | None) -> tuple[object, ...] | None:
    """Rows with no time would be left out, and a time in the year 9999 has no whole window."""
    if column.type != TIME or not "0002" <= column.quantile(0)[0] <= column.quantile(1)[0] < "9999":
        return None
    unusable = column.missing + column.mismatched
    if column.name != given and 10 * unusable > column.rows:
        return None
    is_personal = _has_word(column, {"birth", "birthday", "dob", "born"})
    return column.name == given, not unusable, not is_personal, is_named_as_time(column.name)


def _group_rank(column: ColumnProfile) -> tuple[object, ...] | None:
    count, is_named = _distinct(column), _has_word(column, _GROUP_WORDS)
    if column.name in _ROW_FIELDS or not 2 <= count <= min(_MOST_GROUPS, column.values / 2):
        return None
    if column.type == TIME or (column.type == NUMBER and not (is_named and column.is_whole)):
        return None
    is_full = 10 * column.missing <= column.rows
    return is_full, not _has_word(column, _PERSON_WORDS), is_named, column.type != BOOLEAN, -count


def _key_rank(column: ColumnProfile) -> tuple[object, ...] | None:
    count = _distinct(column)
    if count < 2 or not (column.type == TEXT or (column.type == NUMBER and _is_id(column))):
        return None
    repeats = count < 0.9 * column.values
    return repeats, _has_word(column, _PERSON_WORDS), 2 * column.missing <= column.rows, count


def _value_rank(column: ColumnProfile) -> tuple[object, ...] | None:
    if column.type != NUMBER or _is_id(column) or (count := _distinct(column)) < 2:
        return None
    is_named = _has_word(column, _AMOUNT_WORDS)
    if column.is_whole and _has_word(column, _DATE_WORDS) and not is_named and count <= 60:
        return None
    return not column.mismatched, is_named, 2 * column.missing <= column.rows, not column.is_whole


def _flags(choice: _Choice, profile: TableProfile, options: ReadOptions) -> Iterator[list[str]]:
    if time := choice.time:
        yield ["--time_column", time.name]
        if time_format := _time_format(time, options):
            yield ["--time_format", time_format]
        yield ["--window", _window(time, options.parsing.timezone)]
        if time.missing:
            yield ["--where", f"{_in_double_quotes(time.name)} IS NOT NULL"]
    if choice.group:
        name = choice.group.name
        yield ["--group_by", _in_double_quotes(name) if re.search('[,"]', name) else name]
    if words := _missing_words(choice, profile, options.parsing.missing):
        yield ["--missing", words]
    if decimal := _decimal(choice.value, options):
        yield ["--decimal", decimal]
    if choice.value and choice.value.mismatched:
        yield ["--bad_values", "skip"]
    yield from (["--measure", text] for text in _measures(choice))


def _measures(choice: _Choice) -> Iterator[str]:
    def named(name: str) -> str:
        """No field of the measure may have the name of another field."""
        name = "_".join(re.findall("[a-z0-9]+", name.lower())[:6])
        name = name if name[:1].isalpha() else f"value_{name}".rstrip("_")
        while any(x == name or x.startswith(f"{name}_") for x in taken):
            name += "s"
        taken.extend(name + suffix for suffix in ("", "_lower", "_upper", "_p50", "_p99"))
        return name

    taken = [*_ROW_FIELDS, *([choice.group.name] if choice.group else [])]
    if key := choice.key:
        distinct, top, column = named(f"distinct {key.name}"), named(f"top {key.name}"), _bare(key)
        yield f"{distinct}=distinct({column}); {top}=top({column}, k=5)"
    if value := choice.value:
        yield f"{named(value.name)}=quantiles({_bare(value)}, [0.5, 0.99])"
    if not (key or value):
        yield f"{named('rows')}=count()"


def _bare(column: ColumnProfile) -> str:
    """Its name in the text of a measure."""
    name = column.name
    if re.fullmatch(r"[^\W\d][\w.]*", name) and name not in ("True", "False", "None"):
        return name
    return '"' + re.sub(r'["\\]', r"\\\g<0>", name) + '"'


def _in_double_quotes(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _time_format(time: ColumnProfile | None, options: ReadOptions) -> str | None:
    if time is None or time.reading is None:
        return None
    is_given = time.name == options.parsing.time_column
    return time.reading.format or (options.parsing.time_format if is_given else None)


def _decimal(value: ColumnProfile | None, options: ReadOptions) -> str | None:
    return (value and value.reading and value.reading.format) or options.parsing.decimal


def _window(time: ColumnProfile, zone: str) -> str:
    first, last = (datetime.fromisoformat(time.quantile(rank)[0]) for rank in (0.01, 0.99))
    are_dates = first.time() == last.time() and first != last
    # A time that a change of clocks repeats is rejected unless both readings are in one window.
    least = _DAY if are_dates or zone != "UTC" else 0
    most = min(_MOST_WINDOWS, max(time.values // 3, 10))
    span = (last - first).total_seconds()
    return next(
        (x for x, size in _WINDOWS.items() if size >= least and span <= most * size), "year"
    )


def _missing_words(choice: _Choice, profile: TableProfile, given: str | None) -> str:
    """A word such as NA is missing in a key too, if it is so in some column of numbers."""
    sure = {x for own in profile.columns.values() if own.type != TEXT for x in own.null_words}
    columns = (choice.time, choice.group, choice.key)
    found = [x for own in columns if own for x in own.null_words if x in sure]
    return ",".join(dict.fromkeys([*([given] if given else []), *found]))


def _shell_text(words: list[str]) -> str:
    """A value that starts as a flag does is joined to its own."""
    name, *values = words
    if any(value.startswith("-") and value != "-" for value in values):
        return " ".join(f"{name}={_quoted(value)}" for value in values)
    return " ".join([name, *map(_quoted, values)])


def _quoted(word: str) -> str:
    """What a terminal cannot show is written with the escapes of Bash and Zsh."""
    if word.isprintable():
        return shlex.quote(word)
    return "$'" + "".join(f"\\x{byte:02x}" for byte in word.encode(errors="surrogateescape")) + "'"
