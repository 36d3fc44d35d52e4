"""Cloud Storage, with generation preconditions."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from ...transforms.io.libraries import client_library, google_exceptions
from .storage import ConflictError, Entry, ObjectStore, Versioned, bucket_and_key


class CloudStorage(ObjectStore):
    """One client makes all the requests, so they share a session.

    Args:
        options: Beam's options, which say whose credentials to use.
    """

    def __init__(self, options: Any) -> None:
        storage = client_library("google.cloud.storage", "gcp")
        if "STORAGE_EMULATOR_HOST" in os.environ:
            self._client = storage.Client.create_anonymous_client()
        else:
            from apache_beam.io.gcp.gcsio import GcsIO

            self._client = GcsIO(pipeline_options=options).client

    def stat(self, path: str) -> Entry | None:
        blob = self._blob(path)
        with suppress(FileNotFoundError), _errors(path):
            blob.reload()
            return _entry(blob)
        return None

    def read(self, path: str) -> Versioned | None:
        while entry := self.stat(path):
            # It may be replaced between the two requests.
            with suppress(ConflictError, FileNotFoundError), _errors(path):
                data = self._blob(path).download_as_bytes(if_generation_match=int(entry.version))
                return Versioned(data, entry.version)
        return None

    def list(self, folder: str, prefix: str = "", nested: bool = False) -> list[Entry]:
        bucket, start = bucket_and_key(f"{folder}/{prefix}")
        with _errors(folder):
            blobs = self._client.list_blobs(bucket, prefix=start, delimiter=None if nested else "/")
            return sorted(map(_entry, blobs))

    def write(self, path: str, data: bytes, expected: str) -> str:
        blob = self._blob(path)
        with _errors(path):
            blob.upload_from_string(
                data, _content_type(path), if_generation_match=int(expected or 0)
            )
        return str(blob.generation)

    def move(self, source: str, target: str, expected: str) -> None:
        old, new, generation = self._blob(source), self._blob(target), int(expected or 0)
        with _errors(target):
            old.bucket.copy_blob(old, new.bucket, new.name, if_generation_match=generation)
        with suppress(FileNotFoundError), _errors(source):
            old.delete()

    def delete(self, path: str, expected: str) -> None:
        with suppress(FileNotFoundError), _errors(path):
            self._blob(path).delete(if_generation_match=int(expected))

    def _upload(self, path: str, file: IO[bytes], size: int) -> None:
        with _errors(path):
            self._blob(path).upload_from_file(file, size=size, content_type=_content_type(path))

    def _blob(self, path: str) -> Any:
        bucket, key = bucket_and_key(path)
        return self._client.bucket(bucket).blob(key)


def _entry(blob: Any) -> Entry:
    path = f"gs://{blob.bucket.name}/{blob.name}"
    return Entry(path, blob.size, str(blob.generation), blob.updated.timestamp())


def _content_type(path: str) -> str:
    return "text/html" if path.endswith(".html") else "application/octet-stream"


@contextmanager
def _errors(path: str) -> Iterator[None]:
    errors = google_exceptions()
    no_credentials = client_library("google.auth.exceptions", "gcp").GoogleAuthError
    try:
        yield
    except errors.PreconditionFailed:
        raise ConflictError(path) from None
    except errors.NotFound as error:
        raise FileNotFoundError(f"{path}: {error.message}") from error
    except (errors.GoogleAPIError, no_credentials) as error:
        raise OSError(f"{path}: {error}") from error
