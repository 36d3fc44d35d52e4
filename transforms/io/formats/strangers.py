"""Refuses a stray file in a folder, such as a README or a schema.

Files of a folder may lack columns, so it would pass for rows in which everything is missing.
"""

from collections import defaultdict

from ..errors import UsageError
from ..options import ParseOptions
from .names import folded
from .partitions import partition_of
from .source import Source


def refuse_strangers(sources: list[Source], options: ParseOptions) -> None:
    """A stray file shares no column with the files that have a named one, or with the most data."""
    groups = defaultdict[frozenset[str], list[Source]](list)
    for source in sources:
        # Where a row must have a named column, a stray record is a reject, and does no harm.
        is_harmless = options.required and not source.has_schema
        if source.folder and not is_harmless and (names := _own_names(source, [])):
            groups[names].append(source)
    if len(groups) < 2:
        return
    wanted = set(map(folded, options.named_columns))
    usual = [names for names in groups if names & wanted]
    if not usual and options.required:
        return
    usual = usual or [max(groups, key=lambda names: sum(x.size for x in groups[names]))]
    known = wanted.union(*usual)
    for source in (x for names, own in groups.items() if not names & known for x in own):
        if not _own_names(source, sorted(known)) & known:  # Its later records may differ.
            other = groups[usual[0]][0]
            are_delimited = source.delimiter and other.delimiter
            way_out = ". If they have no header, add --columns" if are_delimited else ""
            raise UsageError(
                f"{source.name} has none of the columns of {other.name}; move one of them, or "
                f"give a glob{way_out}"
            )


def _own_names(source: Source, wanted: list[str]) -> frozenset[str]:
    """With none wanted, those of its first record if it has no schema."""
    names = source.columns(wanted) or ()
    return frozenset(map(folded, names)) - set(map(folded, partition_of(source.path)))
