"""Describes the flags of `summarize` as the parameters of a template."""

import dataclasses
from typing import Any

from ....core.windows import CALENDAR_UNITS
from ....transforms.io.connectors.address import KAFKA, PUBSUB
from ..flags import Ranks, byte_size, default_text, fraction, not_negative, size_text
from ..options import BatchOptions, Options

_NUMBER = r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_FILE = r"gs://[^/]+/.+"
_DURATION = r"\d+(\.\d+)?|(\d+(\.\d+)?(ms|[smhdw]))+"
_PATTERNS = {
    "DURATION": _DURATION,
    "WINDOW": "|".join([_DURATION, *CALENDAR_UNITS]),
    "MEASURES": r"[\s\S]+",
    "CONDITION": r"[\s\S]+",
    "FOLDER": r"gs://[^/]+(/.*)?",
    "FILE": _FILE,
    "TOPIC": f"{KAFKA}|{PUBSUB}",
}
_NOT_LIVE = ("split_size", "num_shards", "resume_from", "metrics_address")
_ABOUT = {
    "batch": "Summarizes each window and group of files in Cloud Storage.",
    "streaming": "Summarizes each window and group of a Kafka or Pub/Sub topic, or a watched glob.",
}


def metadata(kind: str) -> dict[str, Any]:
    """In the JSON form of Dataflow's TemplateMetadata."""
    is_live = kind == "streaming"
    fields = dataclasses.fields(Options if is_live else BatchOptions)
    return {
        "name": f"beamsketch {kind}",
        "description": _ABOUT[kind],
        "streaming": is_live,
        "parameters": [
            _parameter(field, is_live)
            for field in fields
            if not (is_live and field.name in _NOT_LIVE)
        ],
    }


def _parameter(field: "dataclasses.Field[Any]", is_live: bool) -> dict[str, Any]:
    is_required = field.default is dataclasses.MISSING or (is_live and field.name == "time_column")
    default = default_text(field)
    return {
        "name": field.name,
        "label": field.name.replace("_", " ").capitalize(),
        "helpText": field.metadata["help"] + (f" (default: {default})" if default else ""),
        "isOptional": not is_required,
        "paramType": "BOOLEAN" if field.default is False else "TEXT",
        "regexes": [f"^({_pattern(field, is_live)})$"],
    }


def _pattern(field: "dataclasses.Field[Any]", is_live: bool) -> str:
    settings = field.metadata
    if field.name == "input":
        return f"{_FILE}|{KAFKA}|{PUBSUB}" if is_live else _FILE
    if field.default is False:
        return "true|false"
    if "choices" in settings:
        return "|".join(settings["choices"])
    if settings.get("action") is Ranks:
        return f"{_NUMBER}([, ]+{_NUMBER})*"
    if settings.get("type") in (fraction, not_negative):
        return _NUMBER
    if settings.get("type") in (byte_size, size_text):
        return r"\d+[kmgKMG]?([iI]?[bB])?"
    if field.type in (int, int | None):
        return r"\d+"
    return _PATTERNS.get(settings["metavar"], ".+")
