"""Opens files, through any compression or zip archive."""

import bz2
import copy
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any, NamedTuple

from zlib_ng import gzip_ng, zlib_ng

from ..errors import DataError
from ..file_systems import beam_files, is_local, uncompressed
from .block_codecs import CODECS, SNAPPY_MAGIC, DecompressionError
from .chunks import ChunkReader
from .limits import MAX_BLOCK_SIZE, MAX_MEMBERS, mebibytes
from .pipes import shown_path
from .snapshot import Snapshot

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
    from compression._common._streams import DecompressReader
else:
    from _compression import DecompressReader

    from backports import zstd as zstd

HEAD_SIZE = 2**16
SUFFIXES = "gz|bz2|zstd?|xz|zip|lz4|snappy|sz|deflate"

_DEEPEST = 3
_MAGIC = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "xz": rb"\xfd7zXZ\0",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "zlib": rb"x[\x01\x9c]|x\xda[^\x80-\xbf]",
    "lz4": rb"\x04\x22\x4d\x18",
    "snappy": SNAPPY_MAGIC,
}
# These start with too little to go by, so the file's name must agree.
_MAGIC_BY_SUFFIX = {
    "snappy": ("hadoop_snappy", b"\0"),
    "lz4": ("hadoop_lz4", b"\0"),
    "deflate": ("zlib", b"x"),
}
_DAMAGE: Any = (
    DecompressionError,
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
    return "/".join([shown_path(path), *(layer.member for layer in compression if layer.member)])


@contextmanager
def open_bytes(
    path: str,
    compression: Compression = (),
    damage: tuple[type[Exception], ...] = (),
    on_read: Callable[[int], None] | None = None,
    snapshot: Snapshot | None = None,
    reads_on: bool = False,
) -> Iterator[Any]:
    """Python's own readers report a file that is cut short, where Beam's end without a word."""
    name = name_of(path, compression)
    signs: tuple[type[Exception], ...] = (*_DAMAGE, *damage, OSError)
    try:
        with ExitStack() as stack:
            file: Any = stack.enter_context(
                io.BufferedReader(snapshot.open(reads_on)) if snapshot else _open(path)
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


def _open(path: str) -> Any:
    if is_local(path):
        return open(path, "rb")
    return beam_files().open(path, compression_type=uncompressed())


def contents(snapshot: Snapshot) -> list[Compression]:
    """How to reach each file that is in this one. Level by level, too many are soon found out."""
    found, waiting = [], deque([Compression()])
    while waiting:
        name = name_of(snapshot.path, compression := waiting.popleft())
        with open_bytes(snapshot.path, compression, snapshot=snapshot) as file:
            is_outermost = not compression or compression[-1].member
            kind = _kind_of(file.read(16), name if is_outermost else "")
            members = _members(file, name) if kind == "zip" else [""]
        if kind is None:
            found.append(compression)
        elif len(compression) == _DEEPEST:
            raise DataError(f"{name} is packed over {_DEEPEST} deep; unpack it first")
        else:
            waiting += [(*compression, Layer(kind, member)) for member in members]
        if len(found) + len(waiting) > MAX_MEMBERS:
            raise DataError(f"{snapshot.path} holds over {MAX_MEMBERS:,} files; unpack it first")
    return sorted(found)


def _kind_of(head: bytes, name: str) -> str | None:
    kind, start = _MAGIC_BY_SUFFIX.get(name.rpartition(".")[2].lower(), (None, b""))
    by_name = kind if head.startswith(start) else None
    return next((kind for kind, magic in _MAGIC.items() if re.match(magic, head)), by_name)


def _members(file: IO[bytes], name: str) -> list[str]:
    members = _archive(file, name).namelist()
    if _SPREADSHEET_PARTS & set(members):
        raise DataError(f"{name} is a spreadsheet or a document; save its table as CSV")
    if len(set(members)) < len(members):
        raise DataError(f"{name} has two members with one name; unpack it first")
    return sorted(x for x in members if not re.search(r"/$|(^|/)(\.[^./]|__MACOSX/)", x))


def _archive(file: IO[bytes], name: str) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(file)
    except (NotImplementedError, ValueError) as error:  # A later version, or a garbled name.
        raise DataError(f"cannot read {name}: {error}; unpack it first") from error


def _decompressed(file: Any, layer: Layer, name: str) -> Any:
    if layer.kind == "xz":  # Its header says how much memory to take, up to 4 GiB.
        reader = DecompressReader(
            file, lzma.LZMADecompressor, lzma.LZMAError, memlimit=MAX_BLOCK_SIZE
        )
        return io.BufferedReader(reader)
    if layer.kind in CODECS:

        def chunks() -> Iterator[bytes]:
            file.seek(0)
            return CODECS[layer.kind](file)

        return io.BufferedReader(ChunkReader(chunks))
    if layer.kind != "zip":
        return {"gzip": gzip_ng, "bzip2": bz2, "zstd": zstd}[layer.kind].open(file)
    try:
        return _member(_archive(file, name), layer.member, name)
    except (NotImplementedError, RuntimeError, ValueError) as error:  # Its method, or a password.
        raise DataError(f"cannot read {name}: {error}; unpack it first") from error


def _member(archive: zipfile.ZipFile, member: str, name: str) -> Any:
    """Of bzip2 and LZMA, zipfile expands all that it reads, however little was asked for."""
    info = archive.getinfo(member)
    if info.compress_type not in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
        return archive.open(info)
    stored = copy.copy(info)
    stored.compress_type, stored.file_size = zipfile.ZIP_STORED, info.compress_size
    del stored.CRC  # It is that of the expanded bytes.
    if info.compress_type == zipfile.ZIP_BZIP2:
        return bz2.open(archive.open(stored))  # It has checksums of its own.
    with archive.open(stored) as file:
        if int.from_bytes(file.read(9)[5:], "little") > MAX_BLOCK_SIZE:
            raise DataError(
                f"{name} takes over {mebibytes(MAX_BLOCK_SIZE)} to decompress; unpack it first"
            )
    return io.BufferedReader(_SmallReads(archive.open(info)))


class _Wrapper(io.RawIOBase):
    def __init__(self, file: Any) -> None:
        self._file = file

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        return int(self._file.seek(offset, whence))


class _Metered(_Wrapper):
    def __init__(self, file: Any, on_read: Callable[[int], None]) -> None:
        self._file, self._on_read = file, on_read

    def readinto(self, buffer: Any) -> int:
        self._on_read(size := int(self._file.readinto(buffer)))
        return size


class _SmallReads(_Wrapper):
    """LZMA expands about 7,000 times at most, so 4 KiB of a zip's member is safe to expand."""

    def __init__(self, file: Any) -> None:
        self._file = file
        file.MAX_SEEK_READ = file.MIN_READ_SIZE

    def readinto(self, buffer: Any) -> int:
        data = self._file.read(min(len(buffer), self._file.MIN_READ_SIZE))
        buffer[: len(data)] = data
        return len(data)
