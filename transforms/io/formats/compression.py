"""Opens files, through any compression or zip archive."""

import bz2
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any, NamedTuple

from zlib_ng import gzip_ng, zlib_ng

from ..errors import DataError
from ..file_systems import beam_files, is_local, uncompressed

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

HEAD_SIZE = 2**16

_DEEPEST = 3
_MAGIC = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "xz": rb"\xfd7zXZ\0",
    "zip": rb"PK(\x03\x04|\x05\x06)",
}
_DAMAGE: Any = (
    EOFError,
    zlib.error,
    zlib_ng.error,
    lzma.LZMAError,
    zstd.ZstdError,
    zipfile.BadZipFile,
)
_SPREADSHEET_PARTS = {"[Content_Types].xml", "META-INF/manifest.xml"}


class Layer(NamedTuple):
    kind: str
    member: str = ""  # Of a zip archive.


Compression = tuple[Layer, ...]  # From the outside in.


def name_of(path: str, compression: Compression) -> str:
    return "/".join([path, *(layer.member for layer in compression if layer.member)])


@contextmanager
def open_bytes(
    path: str,
    compression: Compression = (),
    damage: tuple[type[Exception], ...] = (),
    on_read: Callable[[int], None] | None = None,
) -> Iterator[Any]:
    """Python's own readers report a file that is cut short, where Beam's end without a word."""
    name = name_of(path, compression)
    signs: tuple[type[Exception], ...] = (*_DAMAGE, *damage, OSError)
    try:
        with ExitStack() as stack:
            file: Any = stack.enter_context(
                open(path, "rb")  # noqa: SIM115
                if is_local(path)
                else beam_files().open(path, compression_type=uncompressed())
            )
            if on_read:
                file = io.BufferedReader(_Metered(file, on_read))
            for layer in compression:
                file = stack.enter_context(_decompressed(file, layer, name))
            yield file
    except (FileNotFoundError, PermissionError) as error:
        raise DataError(f"cannot read {name}: {error.strerror}") from error
    except signs as error:
        # gzip and bzip2 report damage as an OSError with no number.
        if isinstance(error, OSError) and (error.errno or not compression):
            raise
        raise DataError(f"{name} is damaged or cut short: {error}") from error


def contents(path: str, compression: Compression = ()) -> Iterator[tuple[Compression, bytes]]:
    """How to reach each file that is in this one, and its first bytes."""
    name = name_of(path, compression)
    with open_bytes(path, compression) as file:
        head = file.read(HEAD_SIZE)
        kind = next((kind for kind, magic in _MAGIC.items() if re.match(magic, head)), None)
        members = _members(file, name) if kind == "zip" else [""]
    if kind is None:
        yield compression, head
    elif len(compression) == _DEEPEST:
        raise DataError(f"{name} is packed over {_DEEPEST} deep; unpack it first")
    else:
        for member in members:
            yield from contents(path, (*compression, Layer(kind, member)))


def _members(file: IO[bytes], name: str) -> list[str]:
    members = zipfile.ZipFile(file).namelist()
    if _SPREADSHEET_PARTS & set(members):
        raise DataError(f"{name} is a spreadsheet or a document; save its table as CSV")
    if len(set(members)) < len(members):
        raise DataError(f"{name} has two members with one name; unpack it first")
    return sorted(x for x in members if not re.search(r"/$|(^|/)(\.[^./]|__MACOSX/)", x))


def _decompressed(file: Any, layer: Layer, name: str) -> Any:
    if layer.kind != "zip":
        return {"gzip": gzip_ng, "bzip2": bz2, "zstd": zstd, "xz": lzma}[layer.kind].open(file)
    try:
        return zipfile.ZipFile(file).open(layer.member)
    except (NotImplementedError, RuntimeError) as error:  # An unknown method, or a password.
        raise DataError(f"cannot read {name}: {error}; unpack it first") from error


class _Metered(io.RawIOBase):
    def __init__(self, file: Any, on_read: Callable[[int], None]) -> None:
        self._file, self._on_read = file, on_read

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        return int(self._file.seek(offset, whence))

    def readinto(self, buffer: Any) -> int:
        self._on_read(size := int(self._file.readinto(buffer)))
        return size
