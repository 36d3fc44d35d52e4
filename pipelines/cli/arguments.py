"""Prepares a command line for parsing: hyphenated flags, the config file and repeated flags."""

import difflib
import re
from collections import defaultdict
from dataclasses import Field
from typing import Any

from ...transforms.io.errors import DataError, UsageError
from .flags import flags_of

MAX_CONFIG_SIZE = 2**20
_MAX_CONFIG_NESTING = 2
_MAX_CONFIG_ENTRIES = 3000  # Keys and values. The time that argparse takes grows as their square.

_INSTEAD_OF_REPEATS = {
    "--group_column": "to group by several columns, give --group_by a,b",
    "--key_column": "for several columns, give --measure",
    "--value_column": "for several columns, give --measure",
}


def complete_arguments(arguments: list[str], options: type) -> list[str]:
    """With underscores in the names of flags, and with those of any --config file."""
    flags = {f"--{field.name}": field for field in flags_of(options)}
    arguments = list(map(_respelled, arguments))
    given = _values_by_flag(arguments)
    if "--config" not in flags or not given.get("--config"):
        return arguments
    path = given["--config"][-1]
    added: dict[str, list[str]] = {}
    for key, value in _read_config(path).items():
        name = _respelled(f"--{key}")
        if name == "--config":
            raise UsageError(f"--config {path} cannot name another config file")
        if name not in flags and (close := difflib.get_close_matches(name, flags, 1, 0.8)):
            raise UsageError(
                f"--config {path} has no setting {key!r}; did you mean {close[0][2:]}?"
            )
        if name in added:
            raise UsageError(f"--config {path} has {name[2:]} twice, in two spellings")
        added[name] = [] if name in given else _as_arguments(name, value, flags.get(name), path)
    return [*(word for words in added.values() for word in words), *arguments]


def repeat_warnings(arguments: list[str], options: type) -> list[str]:
    """A flag that takes one value keeps its last, which may not be what was meant."""
    single = {f"--{field.name}" for field in flags_of(options) if "action" not in field.metadata}
    return [
        f"{name} is given {len(values)} times, and only the last, {values[-1]!r}, is used"
        + (f"; {_INSTEAD_OF_REPEATS[name]}" if name in _INSTEAD_OF_REPEATS else "")
        for name, values in _values_by_flag(arguments).items()
        if name in single and len(set(values)) > 1
    ]


def _respelled(argument: str) -> str:
    """`--key-column` is `--key_column`, and so for Beam's flags."""
    name, equals, value = argument.partition("=")
    if not re.fullmatch(r"--\w[-\w]*", name):
        return argument
    return f"--{name[2:].replace('-', '_')}{equals}{value}"


def _values_by_flag(arguments: list[str]) -> dict[str, list[str]]:
    """The first value that follows each use of each flag."""
    values = defaultdict(list)
    for argument, following in zip(arguments, [*arguments[1:], ""], strict=False):
        if argument.startswith("--"):
            name, equals, value = argument.partition("=")
            values[name].append(value if equals else following)
    return dict(values)


def _read_config(path: str) -> dict[str, Any]:
    """Every value stays text, as on a command line, so `007` is not 7 and `no` is not false."""
    import yaml

    from ...transforms.io.formats.compression import open_bytes

    try:
        with open_bytes(path) as file:
            data = file.read(MAX_CONFIG_SIZE + 1)
        if len(data) > MAX_CONFIG_SIZE:
            raise DataError(f"it is over the limit of {MAX_CONFIG_SIZE >> 20} MB")
        _check_shape(yaml.parse(data, yaml.BaseLoader))
        config = yaml.load(data, yaml.BaseLoader) or {}  # This loader makes only text.
    except (DataError, OSError, yaml.YAMLError) as error:
        raise UsageError(f"cannot read --config {path}: {' '.join(str(error).split())}") from error
    if not isinstance(config, dict):
        raise UsageError(f"--config {path} must map flags to values, as in 'window: day'")
    return config


def _check_shape(events: Any) -> None:
    """Aliases could expand without bound, and a repeated key would be lost in silence."""
    import yaml

    levels: list[list[str] | None] = []  # A mapping's keys and values so far, or None for a list.
    count = 0
    for event in events:
        line = f"line {event.start_mark.line + 1}"
        if (count := count + isinstance(event, yaml.NodeEvent)) > _MAX_CONFIG_ENTRIES:
            raise DataError(
                f"by {line} it has over {_MAX_CONFIG_ENTRIES:,} keys and values; for many files, "
                "give a glob"
            )
        if isinstance(event, yaml.AliasEvent):
            raise DataError(f"{line} has an alias, and those are not taken")
        if isinstance(event, yaml.NodeEvent) and levels and (entries := levels[-1]) is not None:
            text = getattr(event, "value", "")
            if len(entries) % 2 == 0 and text in entries[::2]:
                raise DataError(f"{line} has {text!r} for the second time")
            entries.append(text)
        if isinstance(event, yaml.CollectionStartEvent):
            levels.append([] if isinstance(event, yaml.MappingStartEvent) else None)
            if len(levels) > _MAX_CONFIG_NESTING:
                raise DataError(f"{line} is nested too deep; quote a value that has brackets")
        elif isinstance(event, yaml.CollectionEndEvent):
            levels.pop()


def _as_arguments(name: str, value: Any, field: "Field[Any] | None", path: str) -> list[str]:
    action = field.metadata.get("action") if field else None
    if isinstance(value, dict):
        if name != "--measure":
            raise UsageError(
                f"in --config {path}, {name[2:]} takes a value or a list, not a mapping"
            )
        return [f"{name}={key!r}={text}" for key, text in value.items()]
    if isinstance(value, list):
        if field and action not in ("append", "extend"):
            if "nargs" not in field.metadata:
                raise UsageError(f"in --config {path}, {name[2:]} takes one value, not a list")
            return [name, *value]
        return [f"{name}={item}" for item in value]
    if action == "store_true" or (field is None and value.lower() in ("true", "false")):
        if value.lower() not in ("true", "false"):
            raise UsageError(f"in --config {path}, {name[2:]} is true or false, not {value!r}")
        return [name] if value.lower() == "true" else []
    return [f"{name}={value}"] if value else []
