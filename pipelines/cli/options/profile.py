"""The flags of `profile`."""

from dataclasses import dataclass, field, replace

from ....transforms.io.errors import UsageError
from ....transforms.io.options import ParseOptions, ReadOptions
from ...profile.files import own_paths
from ..flags import flag, not_empty, time_format
from .measures import SEVERAL
from .shared import InputOptions

_PASSED_ON = (
    *("input", "input_format", "log_format", "encoding", "delimiter", "quoting", "columns"),
    *("header_line", "timezone", "exact_keys"),
)


@dataclass(frozen=True, kw_only=True)
class ProfileOptions(InputOptions):
    key_column: str | None = field(default=None, init=False)
    value_column: str | None = field(default=None, init=False)
    weight_column: str | None = field(default=None, init=False)
    group_column: str | None = field(default=None, init=False)
    window: str | None = field(default=None, init=False)
    slide: str | None = field(default=None, init=False)
    max_summaries: int = field(default=0, init=False)

    time_column: str | None = flag(
        "A column of times, where its name and values do not show it",
        None,
        type=not_empty,
        metavar="NAME",
    )
    time_format: str | None = flag(
        "The order in dates such as 01/02/2024: dmy, mdy or ymd. With --time_column, also s, ms, "
        "us, ns or days since 1970; excel; or a strptime pattern",
        None,
        type=time_format,
        metavar="FORMAT",
    )
    select: list[str] | None = flag(
        "The comma-separated columns to profile (default: all)",
        None,
        type=not_empty,
        metavar="NAMES",
        **SEVERAL,
    )
    format: str = flag(
        "Tables, or a JSON object for each column", "table", choices=["table", "json"]
    )
    output: str | None = flag(
        "The folder in which to store the profile and its report",
        None,
        type=not_empty,
        metavar="FOLDER",
    )
    overwrite: bool = flag("Replace the profile in that folder", False, action="store_true")
    against: str | None = flag(
        "The folder of a stored profile, to show what has drifted since",
        None,
        type=not_empty,
        metavar="FOLDER",
    )

    def read_options(self) -> ReadOptions:
        """No column is named, and the profile's own files are no input."""
        options = super().read_options()
        return replace(options, ignored=own_paths(self.output)) if self.output else options

    def parsing(self) -> ParseOptions:
        """How values are read. A time column need not be at the start of every file."""
        return replace(self._parsing(), time_column=self.time_column)

    def reading_flags(self) -> list[list[str]]:
        """The words of those flags that `summarize` needs to read the same rows."""
        flags = []
        for name in _PASSED_ON:
            if (value := getattr(self, name)) and (name, value) != ("timezone", "UTC"):
                values = value if isinstance(value, list) else [] if value is True else [str(value)]
                flags.append([f"--{name}", *("tab" if x == "\t" else x for x in values)])
        return flags

    def _parsing(self) -> ParseOptions:
        names = ("time_format", "timezone", "decimal", "missing", "exact_keys")
        return ParseOptions(**{name: getattr(self, name) for name in names})

    def _check_question(self) -> None:
        if self.is_live:
            raise UsageError("profile reads files; on a stream, use the transform Profile")
        if self.time_format not in ("dmy", "mdy", "ymd"):
            self._require("time_column", "time_format")
        if self.overwrite and not self.output:
            raise UsageError("--overwrite needs --output")
