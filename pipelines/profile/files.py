"""The names of the files in a profile's folder."""

import re

from ..folder import REPORT, STAGING, folder_path
from ..storage.local import DRAFT

SKETCHES = "profile.avro"
ROWS = "profile.jsonl"
PUBLISHED = "|".join([*map(re.escape, (SKETCHES, ROWS, REPORT)), r"profile-rejects-\d+\.jsonl"])


def rejects_name(number: int) -> str:
    return f"profile-rejects-{number:05}.jsonl"


def own_paths(folder: str) -> str:
    """A regular expression for all that a run writes there."""
    unpublished = f"{re.escape(STAGING)}.*|{re.escape(DRAFT)}.*"
    return f"{re.escape(folder_path(folder))}/({PUBLISHED}|{unpublished})"
