"""From a file's bytes to text: the one place that knows sizes, encodings and line ends."""

from __future__ import annotations

import codecs
import contextlib
import io
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

from uav_ao_planner.model.errors import InputError

UNREADABLE = "\ufffd"  # stands for each byte whose encoding is unknown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,80}encoding\s*=\s*["']([\w.-]+)""")
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
# One or two Windows-1252 letters or signs. Other alphabets give longer runs, or other bytes.
_WESTERN = re.compile(rb"[\xc0-\xff\x80\x85\x91-\x94\x96\x97\x9c\xa0\xb0\xb2\xb5\xba]{1,2}")
_FENCED = re.compile(r"\s*```\w*[ \t]*(?=\n)")
_KML_MEMBER = re.compile(r"(^|/)(?!\._)[^/]*\.kml$", re.IGNORECASE)  # macOS adds ._doc.kml
_WORKBOOK = "is a workbook or an archive; save the sheet as CSV"


class FileWarning(UserWarning):
    """A file was read or written, but with something that its owner should know."""


def warn(path: str | Path, message: str) -> None:
    """Raise a `FileWarning` about this file."""
    warnings.warn(f"{path}: {message}", FileWarning, stacklevel=2)


def printable(text: str) -> str:
    """Return the text on one line, with control characters spelled out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def some(names: Iterable[str], most: int = 5) -> str:
    """Return the first few of the names, and how many more there are."""
    names = list(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(printable(name[:60]) for name in names[:most]) + more


def rate_text(rate_bps: float) -> str:
    """Return a rate with four figures and a prefix, such as 2.345 Mbit/s."""
    for prefix, size in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if rate_bps >= size * 0.99995:
            return f"{rate_bps / size:#.4g} {prefix}bit/s"
    return f"{rate_bps:#.4g} bit/s"


@contextlib.contextmanager
def naming(place: str | Path) -> Iterator[None]:
    """Put the file's name, or another place, before any `InputError` from the block."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from error.__cause__


def read_text(path: str | Path, most_bytes: int) -> str:
    """Return the file's text with `\\n` line ends. For a KMZ archive, that of its first KML."""
    return next(iter(read_texts(path, most_bytes).values()))


def read_texts(path: str | Path, most_bytes: int) -> dict[str, str]:
    """Return each KML of a KMZ archive by name, the main one first; or another file's text."""
    if not isinstance(path, (str, os.PathLike)):
        raise InputError("expected the path of a file")
    data = _read_bytes(path, most_bytes)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(_WORKBOOK)
    parts = _zipped_kml(data, most_bytes) if data.startswith(b"PK\x03\x04") else {"": data}
    return {name: _as_text(part, path) for name, part in parts.items()}


def _as_text(data: bytes, path: str | Path) -> str:
    text = _decode(data, path).lstrip("\ufeff").rstrip("\x1a\0")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if fence := _FENCED.match(text):  # pasted from Markdown; its lines keep their numbers
        text = "\n" * fence[0].count("\n") + text[fence.end() :].rstrip().removesuffix("```")
    if not text or text.isspace():
        raise InputError("the file is empty")
    if len(re.findall("[\0-\x08]", text[:2000])) > 10 + text.count("\n", 0, 2000):
        raise InputError("is not a text file")
    return text


def _read_bytes(path: str | Path, most_bytes: int) -> bytes:
    chunks, size = [], 0
    try:
        with open(path, "rb") as file:
            _check_size(os.fstat(file.fileno()).st_size, most_bytes)
            while chunk := file.read(2**20):  # a pipe has no size to ask for
                chunks.append(chunk)
                _check_size(size := size + len(chunk), most_bytes)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read: {getattr(error, 'strerror', None) or error}") from error
    return b"".join(chunks)


def _check_size(size: int, most_bytes: int) -> None:
    if size > most_bytes:
        raise InputError(f"the file is over the limit of {most_bytes / 1e6:g} MB")


def _zipped_kml(data: bytes, most_bytes: int) -> dict[str, bytes]:
    import zipfile

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [m for m in archive.infolist() if _KML_MEMBER.search(m.filename)]
            # Other compression methods cannot be unpacked within a bound.
            if not members or any(m.compress_type > zipfile.ZIP_DEFLATED for m in members):
                raise InputError(_WORKBOOK)
            _check_size(sum(member.file_size for member in members), most_bytes)
            members.sort(key=lambda m: (m.filename != "doc.kml", m.filename.count("/")))
            return {m.filename: archive.open(m).read(m.file_size) for m in members}
    except InputError:
        raise
    except Exception as error:  # zipfile and zlib have no common error
        raise InputError(f"the archive is damaged: {error}") from error


def _decode(data: bytes, path: str | Path) -> str:
    if encoding := _marked_encoding(data):
        try:
            return data.decode(encoding)
        except (LookupError, ValueError) as error:
            raise InputError(f"cannot be read as {encoding}; save it as UTF-8") from error
    try:
        return data.decode()
    except UnicodeDecodeError:
        text = data.decode(errors="surrogateescape")
    runs = {run[0]: run[0].encode(errors="surrogateescape") for run in _STRAY_BYTES.finditer(text)}
    if not all(_WESTERN.fullmatch(run) for run in runs.values()):
        # Harmless in a comment or an unused column, and refused in an id.
        return _STRAY_BYTES.sub(UNREADABLE, text)
    warn(path, "is not UTF-8, so it was read as Windows-1252; check any accented ids")
    return _STRAY_BYTES.sub(lambda run: runs[run[0]].decode("cp1252"), text)


def _marked_encoding(data: bytes) -> str | None:
    """Return the encoding that the file shows, unless that is UTF-8."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) > len(data[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    # A declaration that reads as ASCII is not in UTF-16, whatever it claims.
    if (declared := _DECLARED.match(data)) and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None
