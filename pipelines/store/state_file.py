"""The Avro file of each group's stable state, from which a later run goes on."""

from collections.abc import Iterator
from typing import IO

import fastavro

from ...transforms.io.errors import DataError, UsageError
from ...transforms.io.json_text import to_jsonable
from ..cli.options import Options
from ..settings import difference
from ..sinks.folder import MANIFEST, OutputFolder, check_all_shards, folder_path
from .avro_file import AvroFile
from .sketch_file import Origin, open_stored

_SCHEMA = fastavro.parse_schema(
    {
        "type": "record",
        "name": "beamsketch.StableState",
        "fields": [{"name": "group", "type": "string"}, {"name": "trail", "type": "bytes"}],
    }
)
# The price and the most changes may differ from one step to the next.
_FIXED = (
    *("key_column", "weight_column", "group_column", "window", "slide", "exact_keys"),
    *("top", "top_capacity", "stable_sample", "stable_sample_method", "stable_sample_seed"),
    *("deletions", "cumulative", "changes", "frequency_size"),
)
_SUMMED = (
    "value_column",
    "distinct_precision",
    "quantile_sketch",
    "quantile_size",
    "relative_error",
)


def state_writer(file: IO[bytes], origin: Origin) -> AvroFile:
    return AvroFile(file, _SCHEMA, origin.metadata())


def read_states(path: str) -> Iterator[tuple[str, bytes]]:
    with open_stored(path) as (_, _, records):
        for record in records:
            yield record["group"], record["trail"]


def earlier_states(options: Options, fingerprints: set[str]) -> list[str]:
    """The files of state in --resume_from, once it is clear that this run can go on from them."""
    folder = OutputFolder(folder_path(str(options.resume_from)))
    place = f"--resume_from {options.resume_from}"
    try:
        if (manifest := folder.manifest()) is None:
            raise DataError(f"{place} has no {MANIFEST}, so it is not the whole output of a run")
        if "live" in manifest:
            raise DataError(
                f"{place} is a live job's folder; start that job again to go on with it"
            )
        fixed = _FIXED + _SUMMED * options.cumulative
        if differs := difference(manifest["settings"], to_jsonable(options.settings()), fixed):
            raise DataError(f"{place} holds a run with {differs}; give the same settings")
        if not (paths := folder.published("stable_state")):
            raise DataError(f"{place} has no stable_state file, and so no list or sample to go on")
        check_all_shards(paths)
        with open_stored(paths[0]) as (_, origin, _):
            if origin.fingerprints & fingerprints:
                raise DataError(f"{place} has already counted a file of this --input")
    except DataError as error:
        raise UsageError(str(error)) from error
    return paths
