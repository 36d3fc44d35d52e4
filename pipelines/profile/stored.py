"""A stored profile: an Avro file of sketches, with a record for each column."""

import io
from dataclasses import asdict

from ...core.aggregation.partials import PartialAggregates
from ...core.errors import FormatError
from ...core.profile.measures import AGGREGATION, MAX_COLUMNS
from ...core.profile.readings import Preferences
from ...core.profile.table import TableProfile
from ...core.windows import find_zone
from ...transforms.io.errors import DataError, UsageError
from ..folder import OutputFolder, folder_path
from ..store.sketch_file import Origin, SketchFile, open_stored, stored_records
from .files import SKETCHES

VERSION = 1


def stored_bytes(partials: PartialAggregates, preferences: Preferences, run_id: str) -> bytes:
    settings = {"group_by": ["column"], "profile": VERSION, "preferences": asdict(preferences)}
    file = io.BytesIO()
    writer = SketchFile(file, Origin.of(run_id, settings, ()), AGGREGATION)
    writer.write(partials)
    writer.flush()
    return file.getvalue()


def load_profile(given: str) -> TableProfile:
    """`given` is a profile's folder, or the file of sketches in it."""
    path = folder_path(given)
    if not path.endswith(".avro"):
        folder = OutputFolder(path)
        if not folder.storage.list(path, SKETCHES):
            raise UsageError(f"--against {given} has no {SKETCHES}; make one with profile --output")
        path = folder.path_of(SKETCHES)
    try:
        return _loaded(path)
    except DataError as error:
        raise UsageError(f"cannot use --against {given}: {error}") from error


def _loaded(path: str) -> TableProfile:
    with open_stored(path) as (_, origin, container):
        if (version := origin.settings.get("profile")) is None:
            raise DataError(f"{path} holds sketches, but no profile")
        if version != VERSION:
            raise DataError(f"{path} has profile version {version}; upgrade beamsketch to read it")
        try:
            preferences = Preferences(**origin.settings["preferences"])
            find_zone(preferences.timezone)
            parts, count = [], 0
            for records in stored_records(container, 1):
                parts.append(records.partials)
                if (count := count + len(records.partials)) > MAX_COLUMNS + 1:
                    raise FormatError(f"it has over {MAX_COLUMNS:,} columns")
            return TableProfile.of(PartialAggregates.concat(parts), preferences)
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            raise DataError(f"{path} is damaged: {error}") from error
