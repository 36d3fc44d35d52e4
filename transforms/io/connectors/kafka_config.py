"""The file of --kafka_config. Any value in it may be a secret, so none is ever shown."""

import logging
import re
from dataclasses import dataclass, field
from typing import Any

from ..errors import DataError, UsageError
from ..formats.compression import open_bytes

_NAME = r"[a-z][a-z0-9_]*(\.[a-z0-9_]+)*"
_REGISTRY = "schema.registry."
_REGISTRY_AUTH = ("basic.auth.", "bearer.auth.")
_JAVA_ONLY = ("url", "basic.auth.credentials.source")  # In the files that Confluent hands out.
_LOG = logging.getLogger(__name__)

_values: set[str] = set()  # Of every file that this process has read.


@dataclass(frozen=True)
class KafkaConfig:
    """It is read where the client runs, so that no password is put in the job's graph."""

    path: str | None = None
    settings: dict[str, str] = field(default_factory=dict, repr=False)
    lines: dict[str, int] = field(default_factory=dict, repr=False)

    @classmethod
    def read(cls, path: str | None) -> "KafkaConfig":
        config = cls(path)
        for number, line in enumerate(map(str.strip, _lines(path) if path else []), 1):
            if not line or line[0] in "#!":
                continue
            name, equals, value = map(str.strip, line.partition("="))
            if not (equals and re.fullmatch(_NAME, name)):
                raise UsageError(f"line {number} of {path} is not name=value; put = after the name")
            config.settings[name], config.lines[name] = value, number
            _values.update(filter(None, [value, *value.split(":", 1)]))
        return config

    @property
    def for_brokers(self) -> dict[str, Any]:
        others = _REGISTRY, *_REGISTRY_AUTH
        return {name: x for name, x in self.settings.items() if not name.startswith(others)}

    @property
    def for_registry(self) -> dict[str, Any]:
        own = self.settings.keys() - self.for_brokers.keys()
        settings = {name.removeprefix(_REGISTRY): self.settings[name] for name in own}
        return {name: value for name, value in settings.items() if name not in _JAVA_ONLY}

    def refused(self, cause: str) -> UsageError:
        """A client's complaint may quote a value, or a line that is part of one, so neither is."""
        is_unknown = re.match("No such configuration property|Unrecognized properties", cause)
        for name, number in self.lines.items():
            if re.search(_whole(name.removeprefix(_REGISTRY)), cause):
                problem = "is no setting of the client" if is_unknown else f"has a bad {name}"
                return UsageError(
                    f"--kafka_config is refused: line {number} of {self.path} {problem}; "
                    "see the settings of librdkafka, which are not those of Java"
                )
        return UsageError(f"--kafka_config is refused: {redacted(cause)}")


def redacted(text: str) -> str:
    """A client's message, without the values that it was configured with."""
    for value in sorted(_values, key=len, reverse=True):
        text = re.sub(re.escape(value) if len(value) > 5 else _whole(value), "[hidden]", text)
    return text


class ClientLog:
    """Takes the place of librdkafka's own log, which goes straight to standard error."""

    def log(self, level: int, template: str, *values: Any) -> None:
        _LOG.warning("Kafka: %s", redacted(template % values))


def _whole(word: str) -> str:
    return rf"(?<![\w.]){re.escape(word)}(?!\.?\w)"


def _lines(path: str) -> list[str]:
    try:
        with open_bytes(path) as file:
            return bytes(file.read()).decode("utf-8-sig").splitlines()
    except UnicodeDecodeError:
        raise UsageError(f"--kafka_config {path} is not UTF-8 text") from None
    except (DataError, OSError) as error:
        raise UsageError(f"cannot read --kafka_config: {error}") from error
