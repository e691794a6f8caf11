"""From the bytes of a file, however it was saved, to plain text, and on to the clean copy that SCIP reads."""

import functools
import io
import re
from dataclasses import dataclass
from pathlib import Path

from l2dive.errors import InstanceError

MAX_BYTES = 2_000_000_000
_CHUNK_BYTES = 1 << 22
# By name, as the decompressors that xopen takes differ from machine to machine.
_DAMAGE = ("EOFError", "BadGzipFile", "error", "IsalError", "LZMAError", "ZstdError", "OSError")
# chardet takes valid UTF-8 for UTF-8, whatever its words. The two code pages keep distinct names distinct.
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "latin-1")
_TYPOGRAPHY = {
    **dict.fromkeys(("\r\n", "\r", "\u2028", "\u2029", "\x85", "\x0c"), "\n"),
    **dict.fromkeys("\x0b\x1c\x1d\x1e\x1f\u00a0\u1680\u202f\u205f\u3000", " "),
    **dict.fromkeys(map(chr, range(0x2000, 0x200B)), " "),
    **dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060\x1a", ""),
    **dict.fromkeys("\u2212\u2013", "-"),
    "\u2264": "<=",
    "\u2265": ">=",
}


def read_text(path: Path, max_bytes: int = MAX_BYTES) -> str:
    return decode(read_decompressed(path, max_bytes), path)


def read_decompressed(path: Path, max_bytes: int) -> bytes:
    from xopen import xopen  # Here, as a program that only attaches reads no file.

    data = io.BytesIO()
    try:
        # Given a file without a name, xopen goes by the content. Browsers unpack a download and leave its `.gz`.
        with (
            path.open("rb") as named,
            open(named.fileno(), "rb", closefd=False) as nameless,
            xopen(nameless, "rb", threads=0) as file,
        ):
            while data.tell() <= max_bytes and (chunk := file.read(_CHUNK_BYTES)):
                data.write(chunk)
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            raise InstanceError(f"{path}: {error.strerror.lower()}") from None
        if type(error).__name__ in _DAMAGE:
            raise InstanceError(f"{path}: the compressed data is damaged or cut short ({error})") from None
        raise
    if data.tell() > max_bytes:
        raise InstanceError(f"{path}: more than {max_bytes:,} bytes when decompressed; raise limits.max_bytes")
    return data.getvalue()


def decode(data: bytes, path: Path) -> str:
    """Text with Unix line ends and without the characters that word processors slip in."""
    import chardet

    # Plus signs would send it on a slow search for UTF-7.
    found = chardet.detect(data.replace(b"+", b" "), max_bytes=len(data) + 1, include_encodings=_ENCODINGS)
    try:
        text = data.decode(found["encoding"]) if found["encoding"] else None
    except UnicodeDecodeError as error:
        raise InstanceError(f"{path}: not valid {error.encoding} text ({error.reason})") from None
    if text is None or "\x00" in text:
        raise InstanceError(f"{path}: not a text file; it holds binary data. If it is a zip archive, unpack it")
    for fancy, plain in _TYPOGRAPHY.items():
        if fancy[0] in text:
            text = text.replace(fancy, plain)
    return text if text.endswith("\n") else text + "\n"


SEVERAL_OBJECTIVES = "several objectives are not supported; combine them into one"

Piece = tuple[int, str]
"""A position in the source, and the clean text that stands for what begins there."""


@dataclass(frozen=True)
class Source:
    text: str
    path: Path

    def error(self, position: int, cause: str, lines_below: int = 0) -> InstanceError:
        line = self.text.count("\n", 0, position) + 1 + lines_below
        return InstanceError(f"{self.path}: line {line}: {cause}")


@dataclass(frozen=True)
class CleanCopy:
    source: Source
    """Without comments, but with its lines in place."""
    file_format: str
    """`lp` or `mps`."""
    pieces: list[Piece]
    lacks_end: bool = False
    free_rows: frozenset[str] = frozenset()

    @functools.cached_property
    def text(self) -> str:
        return "".join(text for _, text in self.pieces)

    def error(self, line: int, cause: str) -> InstanceError:
        """It names the user's line that this line of the copy came from."""
        for position, text in self.pieces:
            if line <= text.count("\n"):
                return self.source.error(position, cause, lines_below=line - 1)
            line -= text.count("\n")
        return self.source.error(len(self.source.text) - 1, cause)


def without(comment: str, mark: str, text: str) -> str:
    """It searches no further than the line of the last `mark`, as most files have comments at the top only."""
    end = text.index("\n", text.rfind(mark) + 1)
    return re.sub(comment, "", text[:end], flags=re.MULTILINE) + text[end:] if mark in text else text


def quoted(text: str) -> str:
    return repr(text[:40])
