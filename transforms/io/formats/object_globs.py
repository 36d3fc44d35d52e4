"""Matches a glob on an object store by the rules of a local one."""

import re
from fnmatch import fnmatchcase

from ..errors import UsageError
from ..file_systems import beam_errors, beam_files
from .objects import ObjectSnapshot


def matching_objects(pattern: str) -> list[ObjectSnapshot]:
    """As on a disk, an object that has just this name is taken, whatever signs are in it."""
    fixed = re.split(r"[*?[]", pattern, maxsplit=1)[0]
    if fixed == pattern:
        return _listed(pattern, pattern)
    found = _listed(f"{fixed}**", pattern)
    if named := [x for x in found if x.path == pattern]:
        return named
    if any("**" in part and part != "**" for part in pattern.split("/")):
        # As in gsutil and Beam, `**.csv` reaches into folders.
        expression = re.compile(beam_files().get_filesystem(pattern).translate_pattern(pattern))
        return [x for x in found if expression.match(x.path)]
    folder = fixed[: fixed.rfind("/") + 1]
    parts = pattern.removeprefix(folder).split("/")
    return [x for x in found if _matches(parts, x.path.removeprefix(folder).split("/"))]


def objects_under(folder: str) -> list[ObjectSnapshot]:
    """Hidden ones too, and whatever signs are in the folder's name."""
    fixed = re.split(r"[*?[]", f"{folder}/", maxsplit=1)[0]
    return [x for x in _listed(f"{fixed}**", folder) if x.path.startswith(f"{folder}/")]


def _listed(beam_pattern: str, given: str) -> list[ObjectSnapshot]:
    try:
        found = beam_files().match([beam_pattern])[0].metadata_list
    except beam_errors() as error:
        raise UsageError(f"cannot list --input {given}: {error}") from error
    return [
        ObjectSnapshot(x.path, x.size_in_bytes, x.last_updated_in_seconds)
        for x in found
        if not x.path.endswith("/")  # Consoles and Hadoop make such objects to stand for folders.
    ]


def _matches(parts: list[str], names: list[str]) -> bool:
    """`**` is any number of folders. Only a part that starts with a dot matches such a name."""
    if not parts or not names:
        return not parts and not names
    part, name = parts[0], names[0]
    is_hidden = name.startswith(".") and not part.startswith(".")
    if part != "**":
        return not is_hidden and fnmatchcase(name, part) and _matches(parts[1:], names[1:])
    if _matches(parts[1:] or ["*"], names):
        return True
    return not is_hidden and _matches(parts, names[1:])
