"""What jobs store and shuffle: the states of measures, their tables, records and Avro files."""

import io
import re
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
import pyarrow as pa

import beamsketch
from beamsketch.core import FormatError
from beamsketch.core.aggregation.accumulator import Accumulator
from beamsketch.core.aggregation.aggregation import Aggregation
from beamsketch.core.aggregation.partials import PartialAggregates
from beamsketch.core.errors import ParseError
from beamsketch.core.measures.text import parse_named
from beamsketch.core.profile.readings import Preferences
from beamsketch.core.serializable import Serializable
from beamsketch.core.stable.records import Record
from beamsketch.pipelines.profile.stored import load_profile, stored_bytes
from beamsketch.pipelines.settings import aggregation_of
from beamsketch.pipelines.store.regroup import Regrouping
from beamsketch.pipelines.store.sketch_file import Origin, SketchFile, open_stored
from beamsketch.pipelines.store.state_file import ResumeState, read_states, state_writer
from beamsketch.pipelines.store.store import Store
from beamsketch.transforms.io.errors import DataError, UsageError
from beamsketch.transforms.io.formats.avro_container import DAMAGE, AvroContainer
from beamsketch.transforms.io.formats.source import END, RawBatch
from beamsketch.transforms.io.options import ParseOptions
from beamsketch.transforms.io.parsing.inference import InferredFormat
from beamsketch.transforms.io.parsing.parser import parse_batch
from beamsketch.transforms.profile.profiler import ColumnBatch, Profiler

from .build import ROOT
from .file_targets import MARKER
from .language_targets import MEASURES
from .sketch_targets import sealed
from .target import Target, as_file

_RELEASED = ROOT / "tests/pipelines/fixtures"
_CHECKPOINTS = ROOT / "tests/pipelines/live/fixtures"


def _partials(aggregation: Aggregation) -> PartialAggregates:
    columns = {"k": pa.array(["a", "é", "a"]), "v": pa.array(["1", "2.5", "30"])}
    raw = RawBatch(columns, np.arange(3), str, None)
    options = ParseOptions(columns=aggregation.columns)
    accumulator = Accumulator(aggregation, None)
    accumulator.add(parse_batch(raw, options, InferredFormat()).events)
    return accumulator.partials()


@cache
def _every_measure() -> Aggregation:
    return Aggregation(parse_named("; ".join(MEASURES)))


def measure_state(data: bytes) -> None:
    """The first byte chooses the measure. Its kernels read the rest, many groups at a time."""
    aggregators = list(_every_measure().aggregators.values())
    aggregator = aggregators[sum(data[:1]) % len(aggregators)]
    try:
        state = aggregator.load([sealed(data[1:])])
    except (TypeError, ValueError) as error:
        if str(error).startswith("cannot merge"):  # It is a whole sketch, of another kind or size.
            return
        raise
    with suppress(OverflowError, ValueError):
        state.merge(np.zeros(1, np.int64), state.serialize())
        state.serialize()


def _measure_states() -> list[bytes]:
    states = _partials(_every_measure()).states.values()
    return [bytes([number]) + stored[0][:-4] for number, stored in enumerate(states)]


def partial_aggregates(data: bytes) -> None:
    table = PartialAggregates.from_bytes(data)
    table.group_keys(), table.sizes(), table.sorted().to_bytes()


def _tables() -> list[bytes]:
    table = _partials(Aggregation(parse_named("d=distinct(v)"), ("k",)))
    return [table.to_bytes(), table.to_bytes(compress=False)]


@cache
def _record_types() -> list[type[Serializable]]:
    """Every Serializable, the checkpoints among them, wherever it is defined."""
    package = Path(beamsketch.__file__).parent
    for path in sorted(package.rglob("*.py")):
        if re.search(r"^class \w+\(Serializable\)", path.read_text(), re.MULTILINE):
            import_module(".".join(path.relative_to(package.parent).with_suffix("").parts))
    return sorted(Serializable.__subclasses__(), key=lambda kind: kind.__qualname__)


def state_record(body: bytes) -> None:
    Record.from_bytes(data := sealed(body))
    for kind in _record_types():
        with suppress(FormatError):
            kind.from_bytes(data).to_bytes()


def _state_records() -> list[bytes]:
    stored = [path.read_bytes() for path in sorted(_CHECKPOINTS.glob("*/checkpoint-*.bin"))]
    stored += [Record(dict.fromkeys(x.__annotations__, 1)).to_bytes() for x in _record_types()]
    return [x[:-4] for x in [*stored, ResumeState(b"x", (1, 2), [(3, 2, {"a": b""})]).to_bytes()]]


def _resealed(data: bytes) -> bytes:
    """An Avro file with the right checksum on each sketch, if its records can still be read."""
    with suppress(DataError, *DAMAGE):
        container = AvroContainer(io.BytesIO(data), "")
        for record in (x for batch, _ in container.batches(END) for x in batch):
            values = [*record.values(), *record.get("sketches", {}).values()]
            for value in values:
                if isinstance(value, bytes) and len(value) > 8 and value.startswith(b"BSKT"):
                    data = data.replace(value, sealed(value[:-4]))
    return data


def _stored_file(data: bytes, name: str) -> str:
    with suppress(AttributeError):  # A mutant's schema may be of anything.
        data = _resealed(data)
    return as_file(data, name)


def sketch_file(data: bytes) -> None:
    store = Store([_stored_file(data, "sketches-00000-of-00001.avro")])
    Regrouping(store, aggregation_of(store.settings), "all").merged()


def state_file(data: bytes) -> None:
    path = _stored_file(data, "stable_state-00000-of-00001.avro")
    for _, state in read_states(path, aggregation_of(_released_origin().settings)):
        ResumeState.from_bytes(state)


def profile_file(data: bytes) -> None:
    for column in load_profile(_stored_file(data, "profile.avro")).columns.values():
        column.row()


@cache
def _released_origin() -> Origin:
    with open_stored(str(_RELEASED / "v1/stable_state-00000-of-00001.avro")) as (_, origin, _):
        return origin


def _with_fixed_marker(out: io.BytesIO) -> bytes:
    return out.getvalue().replace(out.getvalue()[-len(MARKER) :], MARKER)


def _sketch_files() -> list[bytes]:
    added = {"measure": {"s": "sum(v)"}, "group_by": ["k"], "window": None, "slide": None}
    unset = dict.fromkeys(["key_column", "value_column", "weight_column", "group_column"])
    none = dict.fromkeys(["top", "sample", "stable_sample", "changes"], 0)
    settings = _released_origin().settings | added | unset | none
    aggregation = aggregation_of(settings)
    file = SketchFile(out := io.BytesIO(), Origin.of("run", settings, []), aggregation)
    file.write(_partials(aggregation))
    file.flush()
    return [_with_fixed_marker(out), (_RELEASED / "v1/sketches-00000-of-00001.avro").read_bytes()]


def _state_files() -> list[bytes]:
    old = _RELEASED / "v1/stable_state-00000-of-00001.avro"
    file = state_writer(out := io.BytesIO(), _released_origin())
    file.extend(read_states(str(old), aggregation_of(_released_origin().settings)))
    file.flush()
    return [_with_fixed_marker(out), old.read_bytes()]


def _profile_files() -> list[bytes]:
    columns = {"k": ["a", "NA"], "v": ["1.5", "7"], "t": ["2024-01-31", "01/02/2024"]}
    profiler = Profiler(ParseOptions(), 1)
    profiler.add(ColumnBatch(2, {name: pa.array(values) for name, values in columns.items()}))
    partials = PartialAggregates.concat(list(profiler.partials()))
    return [_with_fixed_marker(io.BytesIO(stored_bytes(partials, Preferences(), "run")))]


TARGETS = {
    "measure_states": Target(measure_state, _measure_states, (FormatError,)),
    "partial_aggregates": Target(partial_aggregates, _tables, (FormatError,)),
    "state_records": Target(state_record, _state_records, (FormatError,)),
    "sketch_files": Target(sketch_file, _sketch_files, (DataError, ParseError, UsageError)),
    "state_files": Target(state_file, _state_files, (DataError, FormatError)),
    "profile_files": Target(profile_file, _profile_files, (UsageError,)),
}
