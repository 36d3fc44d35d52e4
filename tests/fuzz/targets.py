"""Every target, by family. A family is imported only when it runs."""

from importlib import import_module

from .target import Target

FAMILIES = {
    "text": "records csv json access_log logfmt transcoding numbers times keys profiles",
    "language": "measures conditions durations",
    "file": (
        "text_files compressed_files avro_files avro_blocks arrow_files parquet_files parquet_pages"
    ),
    "sketch": (
        "hyperloglog frequencies quantiles exact samples deletions selection stable "
        "sets datasketches_hll datasketches_theta datasketches_kll"
    ),
    "state": (
        "measure_states partial_aggregates state_records sketch_files state_files profile_files"
    ),
}


def names_in(choices: list[str]) -> list[str]:
    """The targets that these names of families and targets stand for. None stand for all."""
    return [name for x in choices or FAMILIES for name in FAMILIES.get(x, x).split()]


def find_target(name: str) -> Target:
    for family, names in FAMILIES.items():
        if name in names.split():
            return import_module(f".{family}_targets", __package__).TARGETS[name]
    raise ValueError(f"there is no target {name!r}; there are {', '.join(names_in([]))}")
