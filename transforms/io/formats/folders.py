"""Tells a folder's data from the other files that writers leave there."""

import json
import posixpath
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from urllib.parse import unquote

from ..errors import DataError
from .compression import open_bytes
from .limits import MAX_BLOCK_SIZE

# As in Spark, a name that starts with a dot or an underscore is not data, unless it is a partition.
_HIDDEN = re.compile(r"/\.|/_[^/=]*(/|$)|/_[^/]*$|_\$folder\$$")
_UNFINISHED = re.compile(r"(\._COPYING_|\.(tmp|part|partial|inprogress|crdownload))$|/beam-temp-")
# What Spark, Delta Lake, Redshift, Athena and AWS's logs keep beside the data, about the data.
_BOOKKEEPING = re.compile(
    r"(?<=/)(_temporary|_delta_log|_change_data|_spark_metadata|CloudTrail-Digest)(?=/)|"
    r"(?<=/)(_SUCCESS|_(started|committed)_\w+|_(common_)?metadata|ELBAccessLogTestFile)$|"
    r"(?<=[/_-])manifest$|(?<=[0-9a-f]{12}-)manifest\.csv$|(?<=\.(csv|txt))\.metadata$"
)
_STREAM_LOG = re.compile(r"/_spark_metadata/\d+(\.compact)?")
_TRANSACTION = re.compile(r"(.*)/_(started|committed)_(\d+)")


def data_files(folder: str, paths: Collection[str]) -> list[str]:
    """`paths` are all those under the folder."""
    inside = {path.removeprefix(folder): path for path in paths}
    names = [x for x in inside if not (_HIDDEN.search(x) or _UNFINISHED.search(x))]
    names = without_bookkeeping(names)
    if logs := [path for name, path in inside.items() if _STREAM_LOG.fullmatch(name)]:
        committed = {name for log in logs for name in _streamed_files(log)}
        names = [name for name in names if posixpath.basename(name) in committed]
    markers = {x.groups(): inside[x[0]] for x in map(_TRANSACTION.fullmatch, inside) if x}
    return [inside[name] for name in (_committed(names, markers) if markers else names)]


def without_bookkeeping(paths: Iterable[str], pattern: str = "") -> list[str]:
    """What the pattern spells out is kept.

    >>> without_bookkeeping(["/t/_SUCCESS", "/t/_a.csv", "/t/_temporary/0/b.csv"], "/t/**")
    ['/t/_a.csv']
    """
    return [x for x in paths if all(found[0] in pattern for found in _BOOKKEEPING.finditer(x))]


def _streamed_files(log: str) -> list[str]:
    """Spark's streaming sink lists its finished files, and leaves those of failed tasks."""
    with open_bytes(log, damage=(KeyError, TypeError, ValueError)) as file:
        _, *lines = file.read(MAX_BLOCK_SIZE).splitlines()
        return [unquote(posixpath.basename(json.loads(line)["path"])) for line in lines]


def _committed(names: list[str], markers: dict[tuple[str, ...], str]) -> list[str]:
    """Databricks marks the start and the commit of a write, and lists what it replaces."""
    removed, unfinished = set(), set()
    for (folder, stage, number), path in markers.items():
        if stage == "started" and (folder, "committed", number) not in markers:
            unfinished.add((folder, number))
        elif stage == "committed":
            with suppress(DataError, LookupError, TypeError, ValueError), open_bytes(path) as file:
                removed |= {
                    f"{folder}/{x}" for x in json.loads(file.read(MAX_BLOCK_SIZE))["removed"]
                }

    def is_unfinished(name: str) -> bool:
        found = re.fullmatch(r"(.*)/[^/]*-tid-(\d+)-[^/]*", name)
        return bool(found and found.groups() in unfinished)

    return [name for name in names if name not in removed and not is_unfinished(name)]
