"""Finds the input files, and checks their columns before the job starts."""

import glob
import os
import re
from collections.abc import Iterable
from contextlib import suppress

from ..errors import UsageError
from ..file_systems import beam_errors, beam_files, is_local
from ..options import ReadOptions
from .detect import sources_in
from .names import matching_names, require_columns
from .source import Source


def find_sources(options: ReadOptions) -> list[Source]:
    files = input_files(options)
    return [source for file in files.items() for source in sources_in(*file, options)]


def input_files(options: ReadOptions) -> dict[str, int]:
    """A folder may hold the job's own output too, which is not read unless it is named."""
    files = find_files(options.input)
    folders = [x for x in options.input if x.endswith("/") or os.path.isdir(os.path.expanduser(x))]
    ignored = options.ignored if folders and options.ignored else ""
    if not (files := {path: x for path, x in files.items() if not re.fullmatch(ignored, path)}):
        raise UsageError(f"no file matches --input {options.input[0]}")
    return files


def find_files(patterns: Iterable[str]) -> dict[str, int]:
    """Each file's size, in order of path."""
    sizes: dict[str, int] = {}
    for pattern in patterns:
        if not (matched := matching_files(pattern)):
            raise UsageError(f"no file matches --input {pattern}")
        sizes.update(matched)
    return dict(sorted(sizes.items()))


def check_columns(sources: list[Source], options: ReadOptions) -> None:
    """A file with a header or schema needs every column. A JSON field may be in just some files."""
    seen: dict[str, None] = {}
    wanted = options.parsing.named_columns  # A JSON feed need not have had a deletion yet.
    for source in sources:
        if source.has_schema:
            if (names := source.columns(options.columns)) is not None:
                require_columns(options.columns, names, source.name)
        elif unseen := [name for name in wanted if not matching_names(name, list(seen))]:
            seen.update(dict.fromkeys(source.columns(unseen) or []))
    if seen:
        require_columns(wanted, list(seen), "the JSON input")


def matching_files(pattern: str) -> dict[str, int]:
    if is_local(pattern):
        pattern = os.path.abspath(os.path.expanduser(pattern))
        if os.path.isdir(pattern):
            return _data_files(pattern, matching_files(f"{glob.escape(pattern)}/**"))
        if os.path.isfile(pattern):
            return {pattern: os.path.getsize(pattern)}
        # Beam would walk every folder under the pattern's fixed part, whatever the pattern.
        paths = filter(os.path.isfile, glob.glob(pattern, recursive=True))
        sizes = {}
        for path in paths:
            with suppress(FileNotFoundError):  # In a watched folder, files come and go.
                sizes[path] = os.path.getsize(path)
        return sizes
    if pattern.endswith("/"):
        return _data_files(pattern.rstrip("/"), matching_files(f"{pattern}**"))
    try:
        found = beam_files().match([pattern])[0].metadata_list
    except beam_errors() as error:
        raise UsageError(f"cannot list --input {pattern}: {error}") from error
    return {file.path: file.size_in_bytes for file in found}


def _data_files(folder: str, files: dict[str, int]) -> dict[str, int]:
    """As in Spark, a name that starts with a dot or an underscore is not that of data."""
    inside = {path: path.removeprefix(folder) for path in files}
    if any(
        re.search(r"/(_delta_log|\.hoodie)/|/metadata/.*\.metadata\.json$", x)
        for x in inside.values()
    ):
        raise UsageError(
            f"{folder} holds a table whose log says which files count, and that is not read; "
            "export it to Parquet"
        )
    return {
        path: size
        for path, size in files.items()
        if not re.search(r"/[._][^/=]*(/|$)", inside[path])
    }
