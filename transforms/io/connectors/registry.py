"""Looks up the schemas of messages in Confluent's framing: a zero byte, an id, then the body."""

import json
import logging
import re
import time
from typing import Any, NamedTuple

from fastavro.repository import AbstractSchemaRepository, SchemaRepositoryError
from fastavro.schema import load_schema

from ..errors import UsageError
from ..libraries import client_library
from .avro_messages import AvroSchema
from .kafka_config import KafkaConfig, redacted

HEADER_SIZE = 5

_TIMEOUT = 3  # Seconds.
_RETRY = 1  # Seconds between attempts while it is down.
_UNKNOWN_FOR = 10  # Seconds for which an id that it lacks is not asked for again.
_CACHED = 1000
_NOT_FOUND = range(40401, 40500)  # The registry's own codes. A wrong URL gives a plain 404.
_ROOT = "_beamsketch_root"
_LOG = logging.getLogger(__name__)


class Registered(NamedTuple):
    """With neither field, the messages are JSON."""

    avro: AvroSchema | None = None
    problem: str | None = None  # Why they are rejected.


class _References(AbstractSchemaRepository):
    def __init__(self, schemas: dict[str, str]) -> None:
        self._schemas = schemas

    def load(self, name: str) -> Any:
        if name not in self._schemas:
            raise SchemaRepositoryError(f"{name} is not among its references")
        return json.loads(self._schemas[name])


class Registry:
    def __init__(self, url: str, kafka_config: str | None) -> None:
        if "@" in url:
            raise UsageError(
                "--schema_registry has a password in it, which the job's graph would hold; give "
                "basic.auth.user.info=USER:PASSWORD in --kafka_config"
            )
        if not all(re.match(r"https?://\w|https?://\[", own.strip()) for own in url.split(",")):
            raise UsageError(f"--schema_registry must be http:// or https:// URLs, not {url!r}")
        library = client_library("confluent_kafka.schema_registry", "kafka")
        config = KafkaConfig.read(kafka_config)
        settings = {"timeout": _TIMEOUT, "max.retries": 0} | config.for_registry | {"url": url}
        try:
            settings["timeout"] = float(settings["timeout"])
            self._client = library.SchemaRegistryClient(settings)
        except (OSError, TypeError, ValueError) as error:
            raise config.refused(str(error)) from None
        self._url, self._retry_at, self._is_down = url, 0.0, False
        self._known: dict[int, tuple[Registered, float]] = {}  # With when each expires.

    def find(self, schema_id: int) -> Registered | None:
        """None while the registry cannot be reached."""
        now = time.monotonic()
        if (known := self._known.get(schema_id)) and now < known[1]:
            return known[0]
        if now < self._retry_at:
            return None
        try:
            kind, texts = self._fetch(schema_id)
        except Exception as error:  # The client passes on the errors of its HTTP library.
            if getattr(error, "error_code", None) not in _NOT_FOUND:
                self._wait_or_raise(error)
                return None
            found = Registered(problem="the message's schema id is not in the registry")
            expires = now + _UNKNOWN_FOR
        else:
            found, expires = _parsed(schema_id, kind, texts), float("inf")
        if len(self._known) >= _CACHED:
            del self._known[next(iter(self._known))]
        self._known[schema_id], self._is_down = (found, expires), False
        return found

    def _fetch(self, schema_id: int) -> tuple[str, dict[str, str]]:
        """The schema's type, and its text with those of the schemas that it refers to."""
        schema = self._client.get_schema(schema_id)
        kind, texts = schema.schema_type or "AVRO", {_ROOT: schema.schema_str}
        references = list(schema.references or []) if kind == "AVRO" else []
        while references:
            if (reference := references.pop()).name not in texts:
                found = self._client.get_version(reference.subject, reference.version).schema
                texts[reference.name] = found.schema_str
                references += found.references or []
        return kind, texts

    def _wait_or_raise(self, error: Exception) -> None:
        status, cause = getattr(error, "http_status_code", 0), redacted(str(error))[:300]
        if (300 <= status < 500 and status not in (408, 429)) or "CERTIFICATE_VERIFY" in cause:
            raise UsageError(
                f"cannot use --schema_registry {self._url}: {cause}; check the URL, and "
                "basic.auth.user.info and schema.registry.ssl.ca.location in --kafka_config"
            ) from None
        if not self._is_down:
            _LOG.warning(
                "Cannot reach --schema_registry %s (%s); waiting for it.", self._url, cause
            )
        self._is_down, self._retry_at = True, time.monotonic() + _RETRY


def _parsed(schema_id: int, kind: str, texts: dict[str, str]) -> Registered:
    if kind == "JSON":
        return Registered()
    if kind != "AVRO":
        return Registered(problem=f"the message's schema is {kind:.20}, not Avro or JSON")
    try:
        return Registered(AvroSchema(load_schema(_ROOT, repo=_References(texts))))
    except Exception:  # fastavro raises errors of many kinds.
        return Registered(problem=f"schema {schema_id} is not that of an Avro record")
