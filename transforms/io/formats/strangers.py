"""Refuses a stray file in a folder, such as a README or a schema.

Files of a folder may lack columns, so it would pass for rows in which everything is missing.
"""

from collections import defaultdict

from ..errors import UsageError
from .names import folded
from .partitions import partition_of
from .source import Source


def refuse_strangers(files: list[tuple[Source, list[str]]], wanted: list[str]) -> None:
    """A stray file shares no column with the files that have a wanted one, or with the most data.

    Each file comes with its columns, or with no schema those of its first record.
    """
    groups = defaultdict[frozenset[str], list[Source]](list)
    for source, columns in files:
        if names := _own_names(source, columns):
            groups[names].append(source)
    if len(groups) < 2:
        return
    known = set(map(folded, wanted))
    usual = [names for names in groups if names & known]
    usual = usual or [max(groups, key=lambda names: sum(x.size for x in groups[names]))]
    known, other = known.union(*usual), groups[usual[0]][0]
    for source in (x for names, own in groups.items() if not names & known for x in own):
        # With no schema, its later records may differ.
        if source.has_schema or not _own_names(source, source.columns(sorted(known))) & known:
            are_delimited = source.delimiter and other.delimiter
            way_out = ". If they have no header, add --columns" if are_delimited else ""
            raise UsageError(
                f"{source.name} has none of the columns of {other.name}; move one of them, or "
                f"give a glob{way_out}"
            )


def _own_names(source: Source, columns: list[str] | None) -> frozenset[str]:
    return frozenset(map(folded, columns or ())) - set(map(folded, partition_of(source.path)))
