"""Amazon S3, with conditional writes."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from ...transforms.io.libraries import client_library
from .storage import ABSENT, ConflictError, Entry, ObjectStore, Versioned, bucket_and_key

_CONFLICTS = (409, 412)


class S3Storage(ObjectStore):
    """A version is an ETag. A move's target is checked just before the copy, not with it.

    Args:
        options: Beam's options, which give the endpoint and the credentials.
    """

    def __init__(self, options: Any) -> None:
        client_library("boto3", "aws")
        from apache_beam.io.aws.clients.s3.boto3_client import Client

        self._client = Client(options or {}).client

    def stat(self, path: str) -> Entry | None:
        with suppress(FileNotFoundError), _errors(path):
            found = self._client.head_object(**_place(path))
            modified = found["LastModified"].timestamp()
            return Entry(path, found["ContentLength"], found["ETag"], modified)
        return None

    def read(self, path: str) -> Versioned | None:
        with suppress(FileNotFoundError), _errors(path):
            found = self._client.get_object(**_place(path))
            return Versioned(found["Body"].read(), found["ETag"])
        return None

    def list(self, folder: str, prefix: str = "", nested: bool = False) -> list[Entry]:
        bucket, start = bucket_and_key(f"{folder}/{prefix}")
        request = {"Bucket": bucket, "Prefix": start} | ({} if nested else {"Delimiter": "/"})
        with _errors(folder):
            pages = self._client.get_paginator("list_objects_v2").paginate(**request)
            return [
                Entry(
                    f"s3://{bucket}/{x['Key']}", x["Size"], x["ETag"], x["LastModified"].timestamp()
                )
                for page in pages
                for x in page.get("Contents", [])
            ]

    def write(self, path: str, data: bytes, expected: str) -> str:
        condition = {"IfNoneMatch": "*"} if expected == ABSENT else {"IfMatch": expected}
        try:
            with _errors(path):
                return str(self._client.put_object(Body=data, **_place(path), **condition)["ETag"])
        except FileNotFoundError:
            if expected == ABSENT:
                raise
            raise ConflictError(path) from None

    def move(self, source: str, target: str, expected: str) -> None:
        self._check(target, expected)
        with _errors(target):
            self._client.copy(_place(source), **_place(target))
            self._client.delete_object(**_place(source))

    def delete(self, path: str, expected: str) -> None:
        with suppress(FileNotFoundError), _errors(path):
            self._client.delete_object(**_place(path), IfMatch=expected)

    def _upload(self, path: str, file: IO[bytes], size: int) -> None:
        with _errors(path):
            self._client.upload_fileobj(file, **_place(path))


def _place(path: str) -> dict[str, str]:
    return dict(zip(("Bucket", "Key"), bucket_and_key(path), strict=True))


@contextmanager
def _errors(path: str) -> Iterator[None]:
    errors = client_library("botocore.exceptions", "aws")
    try:
        yield
    except errors.ClientError as error:
        status = error.response.get("ResponseMetadata", {}).get("HTTPStatusCode")
        if status in _CONFLICTS:
            raise ConflictError(path) from None
        raise (FileNotFoundError if status == 404 else OSError)(f"{path}: {error}") from error
    except errors.BotoCoreError as error:
        raise OSError(f"{path}: {error}") from error
