"""Finds the input files, and checks their columns before the job starts."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from ..errors import UsageError
from ..file_systems import is_local
from ..options import ReadOptions
from .detect import sources_in
from .names import matching_names, require_columns
from .object_globs import matching_objects
from .objects import ObjectSnapshot
from .source import Source
from .unopened import UnopenedSource

SAMPLED_OBJECTS = 20
_FIRST_OBJECTS = 3  # These are in the sample, since the types of the columns come from them.

_Listing = dict[str, int | ObjectSnapshot]  # A local file has only its size.


def find_sources(options: ReadOptions) -> list[Source]:
    """Every local file is opened. Of many objects only a sample is, and workers open the rest."""
    files = _input_listing(options)
    objects = [path for path, found in files.items() if isinstance(found, ObjectSnapshot)]
    sample = _sample(objects)
    sources: list[Source] = []
    for path, found in files.items():
        if isinstance(found, int):
            sources += sources_in(path, found, options)
        elif path in sample:
            sources += sources_in(path, found.size, options, found)
        else:
            sources.append(UnopenedSource(path, found.size, snapshot=found, options=options))
    return sources


def _sample(paths: list[str]) -> set[str]:
    """The first few, and others from all through the list, with the last."""
    if len(paths) <= SAMPLED_OBJECTS:
        return set(paths)
    rest, count = paths[_FIRST_OBJECTS:], SAMPLED_OBJECTS - _FIRST_OBJECTS
    return {*paths[:_FIRST_OBJECTS], *(rest[~(n * len(rest) // count)] for n in range(count))}


def input_files(options: ReadOptions) -> dict[str, int]:
    """Each file's size, in order of path."""
    return _sizes(_input_listing(options))


def _input_listing(options: ReadOptions) -> _Listing:
    """A folder may hold the job's own output too, which is not read unless it is named."""
    files = _listing(options.input)
    ignored = options.ignored or ""
    if not any(_is_folder(pattern, files) for pattern in options.input):
        ignored = ""
    if not (files := {path: x for path, x in files.items() if not re.fullmatch(ignored, path)}):
        raise UsageError(f"no file matches --input {options.input[0]}")
    return files


def _is_folder(pattern: str, files: _Listing) -> bool:
    if pattern.endswith("/") or is_local(pattern):
        return pattern.endswith("/") or os.path.isdir(os.path.expanduser(pattern))
    return any(path.startswith(f"{pattern}/") for path in files)


def find_files(patterns: Iterable[str]) -> dict[str, int]:
    """Each file's size, in order of path."""
    return _sizes(_listing(patterns))


def matching_files(pattern: str) -> dict[str, int]:
    return _sizes(_matching(pattern))


def check_columns(sources: list[Source], options: ReadOptions) -> None:
    """A file with a header or schema needs every column. A JSON field may be in just some files.

    An unopened object is left to its worker, unless it may have a field that no other file has.
    """
    seen: dict[str, None] = {}
    wanted = options.parsing.named_columns  # A JSON feed need not have had a deletion yet.

    def unseen() -> list[str]:
        return [name for name in wanted if not matching_names(name, list(seen))]

    def check(source: Source) -> None:
        if source.has_schema:
            if (names := source.columns(options.columns)) is not None:
                require_columns(options.columns, names, source.name)
        elif missing := unseen():
            seen.update(dict.fromkeys(source.columns(missing) or []))

    for source in sources:
        if not isinstance(source, UnopenedSource):
            check(source)
    for source in sources:
        if isinstance(source, UnopenedSource):
            if not (seen and unseen()):
                break
            for member in source.opened():
                check(member)
    if seen:
        require_columns(wanted, list(seen), "the JSON input")


def checked_sources(source: Source, options: ReadOptions) -> Iterator[Source]:
    """What a worker reads for a source. It makes the checks that the launcher left to it."""
    for member in source.opened():
        if member is not source and member.has_schema:
            check_columns([member], options)
        yield member


def _sizes(files: _Listing) -> dict[str, int]:
    return {path: x if isinstance(x, int) else x.size for path, x in files.items()}


def _listing(patterns: Iterable[str]) -> _Listing:
    files: _Listing = {}
    for pattern in patterns:
        if not (matched := _matching(pattern)):
            raise UsageError(f"no file matches --input {pattern}")
        files.update(matched)
    return {path: files[path] for path in sorted(files)}


def _matching(pattern: str) -> _Listing:
    if not is_local(pattern):
        return _matching_objects(pattern)
    pattern = os.path.abspath(os.path.expanduser(pattern))
    if os.path.isdir(pattern):
        return _data_files(pattern, _matching(f"{glob.escape(pattern)}/**"))
    # Beam would walk every folder under the pattern's fixed part, whatever the pattern.
    paths = [pattern] if os.path.isfile(pattern) else glob.glob(pattern, recursive=True)
    sizes: _Listing = {}
    for path in filter(os.path.isfile, paths):
        with suppress(FileNotFoundError):  # In a watched folder, files come and go.
            sizes[path] = os.path.getsize(path)
    return sizes


def _matching_objects(pattern: str) -> _Listing:
    """A name that no object has may be a folder's. So may one with a glob's signs in it."""
    folder = pattern.rstrip("/")
    is_glob = glob.escape(folder) != folder
    if not pattern.endswith("/") and folder.count("/") > 2:
        found = matching_objects(pattern)
        if found or "*" in pattern:
            return {x.path: x for x in found}
    found = [] if "*" in folder else matching_objects(f"{glob.escape(folder)}/**")
    if not found and is_glob and pattern.endswith("/"):
        found = matching_objects(f"{folder}/**")
    return _data_files(folder, {x.path: x for x in found})


def _data_files(folder: str, files: _Listing) -> _Listing:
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
        path: x for path, x in files.items() if not re.search(r"/[._][^/=]*(/|$)", inside[path])
    }
