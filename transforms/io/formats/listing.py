"""Lists the files that a path, a glob or a folder stands for."""

import glob
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from ..errors import UsageError
from ..file_systems import is_local
from .folders import data_files, without_bookkeeping
from .object_globs import matching_objects, objects_under
from .objects import ObjectSnapshot
from .pipes import copy_of, is_pipe
from .tables.kinds import table_kind

Files = dict[str, int | ObjectSnapshot]  # A local file has only its size.


class Listing(NamedTuple):
    files: Files  # Of a folder, all the files under it.
    folder: str | None = None

    def data(self) -> Files:
        if self.folder is None:
            return self.files
        if kind := table_kind(self.folder, self.files):
            raise UsageError(
                f"{self.folder} is a table of {kind}, which can be read whole, but not as files"
            )
        return {path: self.files[path] for path in data_files(self.folder, self.files)}


def size_of(file: int | ObjectSnapshot) -> int:
    return file if isinstance(file, int) else file.size


def find_files(patterns: Iterable[str]) -> dict[str, int]:
    """Each file's size, in order of path."""
    files: dict[str, int] = {}
    for pattern in patterns:
        if not (matched := matching_files(pattern)):
            raise UsageError(f"no file matches --input {pattern}")
        files.update(matched)
    return dict(sorted(files.items()))


def matching_files(pattern: str) -> dict[str, int]:
    return {path: size_of(file) for path, file in listing_of(pattern).data().items()}


def listing_of(pattern: str) -> Listing:
    if not is_local(pattern):
        return _objects(pattern)
    pattern = os.path.abspath(os.path.expanduser(copy_of(pattern) if is_pipe(pattern) else pattern))
    if os.path.isdir(pattern):
        hudi = glob.glob(f"{glob.escape(pattern)}/.hoodie/hoodie.properties")
        paths = glob.glob(f"{glob.escape(pattern)}/**", recursive=True)
        return Listing(_sizes([*paths, *hudi]), pattern)
    # Beam would walk every folder under the pattern's fixed part, whatever the pattern.
    paths = [pattern] if os.path.isfile(pattern) else glob.glob(pattern, recursive=True)
    return Listing(_sizes(without_bookkeeping(paths, pattern)))


def listing_of_folders(pattern: str) -> Listing:
    """The files under the folders that a glob matches, as a part of the folder above them."""
    pattern = os.path.abspath(os.path.expanduser(pattern)) if is_local(pattern) else pattern
    folder = re.split(r"[*?[]", pattern, maxsplit=1)[0].rpartition("/")[0]
    under = f"{pattern.rstrip('/')}/**/*"
    if is_local(pattern):
        return Listing(_sizes(glob.glob(under, recursive=True)), folder)
    return Listing({x.path: x for x in matching_objects(under)}, folder)


def _sizes(paths: list[str]) -> Files:
    sizes: Files = {}
    for path in filter(os.path.isfile, paths):
        with suppress(FileNotFoundError):  # In a watched folder, files come and go.
            sizes[path] = os.path.getsize(path)
    return sizes


def _objects(pattern: str) -> Listing:
    """A name that no object has may be a folder's. So may one with a glob's signs in it."""
    folder = pattern.rstrip("/")
    is_glob = glob.escape(folder) != folder
    if not pattern.endswith("/") and folder.count("/") > 2:
        matched = {x.path: x for x in matching_objects(pattern)}
        if matched or "*" in pattern:
            return Listing({path: matched[path] for path in without_bookkeeping(matched, pattern)})
    found = [] if "*" in folder else objects_under(folder)
    if not found and is_glob and pattern.endswith("/"):
        found = matching_objects(f"{folder}/**")
    return Listing({x.path: x for x in found}, folder)
