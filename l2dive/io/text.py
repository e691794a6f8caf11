"""From the bytes of a file, however it was saved, to plain text."""

import bz2
import codecs
import gzip
import io
import lzma
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from l2dive.errors import InstanceError

_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_OTHER_ARCHIVES = {b"PK\x03\x04": "zip", b"\x28\xb5\x2f\xfd": "zstd", b"7z\xbc\xaf": "7z"}
_MAX_COMPRESSION_LAYERS = 3
_CHUNK_BYTES = 1 << 22

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TYPOGRAPHY = {
    **dict.fromkeys("\x0b\x1c\x1d\x1e\x1f\u00a0\u1680\u202f\u205f\u3000", " "),
    **dict.fromkeys(map(chr, range(0x2000, 0x200B)), " "),
    **dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060\x1a", ""),
    **dict.fromkeys("\u2028\u2029\x85\x0c", "\n"),
    **dict.fromkeys("\u2212\u2013", "-"),
    "\u2264": "<=",
    "\u2265": ">=",
}


def read_decompressed(path: Path, max_bytes: int) -> bytes:
    """The file's bytes. Compression is told by content, not by name."""
    try:
        with path.open("rb") as file:
            data = _read_at_most(file, max_bytes, path)
    except OSError as error:
        raise InstanceError(f"{path}: {(error.strerror or str(error)).lower()}") from None
    for _ in range(_MAX_COMPRESSION_LAYERS):
        opener = next((o for magic, o in _DECOMPRESSORS.items() if data.startswith(magic)), None)
        if opener is None:
            break
        try:
            with opener(io.BytesIO(data)) as file:
                data = _read_at_most(file, max_bytes, path)
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise InstanceError(f"{path}: the compressed data is damaged or cut short ({error})") from None
    for magic, kind in _OTHER_ARCHIVES.items():
        if data.startswith(magic):
            raise InstanceError(f"{path}: this is a {kind} archive; unpack it, or use gz, bz2 or xz")
    return data


def decode(data: bytes, path: Path) -> str:
    """Text with Unix line ends and without the characters that word processors slip in."""
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise InstanceError(f"{path}: not valid {error.encoding} text ({error.reason})") from None
    if "\x00" in text:
        raise InstanceError(f"{path}: not a text file; it holds binary data")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    for fancy, plain in _TYPOGRAPHY.items():
        if fancy in text:
            text = text.replace(fancy, plain)
    return text if text.endswith("\n") else text + "\n"


def _decode(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:2000]
    if head[1::2].count(0) > len(head) / 4:
        return data.decode("utf-16-le")
    if head[::2].count(0) > len(head) / 4:
        return data.decode("utf-16-be")
    # A legacy code page can only change the spelling of names, never a number.
    for encoding in ("utf-8", "cp1252"):
        try:
            return data.removeprefix(codecs.BOM_UTF8).decode(encoding)
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1")


def _read_at_most(file: Any, max_bytes: int, path: Path) -> bytes:
    chunks, size = [], 0
    while chunk := file.read(_CHUNK_BYTES):
        size += len(chunk)
        if size > max_bytes:
            raise InstanceError(f"{path}: more than {max_bytes:,} bytes when decompressed; raise limits.max_bytes")
        chunks.append(chunk)
    return b"".join(chunks)
