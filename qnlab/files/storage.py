"""Bytes to text and back: the one place that deals with encodings, sizes and overwriting."""

import codecs
import glob
import os
import re
import secrets
import unicodedata
import warnings
from pathlib import Path

from ..errors import ModelError, TooLargeError

MAX_BYTES = 5_000_000
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: Path) -> bytes:
    """At most one byte more than the limit, which is enough for `decode` to refuse it."""
    try:
        with path.expanduser().open("rb") as file:
            return file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ModelError(f"Cannot read {str(path)!r}: {error.strerror}. Check the file's name and folder.") from error


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    if b"\0" in content[:2]:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    declared = re.match(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)", content[:200], re.IGNORECASE)
    # An editor that saves in another encoding leaves a declaration of UTF-8 or UTF-16 as it was.
    return declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None


def decode(content: bytes, name: str, encoding: str | None = None) -> str:
    if len(content) > MAX_BYTES:
        raise TooLargeError(f"The file is larger than the limit of {MAX_BYTES:,} bytes. Remove stored results from it.")
    if not content.strip():
        raise ModelError("The file is empty. Check that it is the right one, and was saved.")
    chosen = encoding or _marked_encoding(content)
    try:
        try:
            text = content.decode(encoding or ("utf-8" if b"\0" not in content else chosen or "utf-8"))
        except UnicodeDecodeError:
            text = content.decode(chosen or "cp1252")
            # Western names have accents here and there; runs of them, or stray UTF-8, mean some other code page.
            if not chosen and (odd := re.search(r"[^\0-\x7f]{3}|[ÂÃ][^\0-\x7f]", text)):
                raise UnicodeError(
                    f"line {text.count(chr(10), 0, odd.start()) + 1} is neither UTF-8 nor Western European"
                ) from None
            if not chosen:
                warnings.warn(
                    f"{name} is not UTF-8, so it was read as Windows-1252. If names look wrong, give its encoding.",
                    stacklevel=4,
                )
    except (UnicodeError, LookupError) as error:
        raise ModelError(
            f"The file cannot be read as text ({error}). Save it as UTF-8, or give its encoding, such as cp1251."
        ) from None
    return unicodedata.normalize("NFC", re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a\0")))


def drafts_of(path: Path) -> list[Path]:
    """The drafts of `write_atomically` for this file. One stays behind if its process is killed."""
    return sorted(path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * 8}.tmp"))


def write_atomically(path: Path, content: bytes, overwrite: bool) -> None:
    """Write a draft, and rename it once it is on the disk, so that the file is never seen in part."""
    path = path.expanduser()
    if len(content) > MAX_BYTES:
        raise TooLargeError(
            f"The file would pass the limit of {MAX_BYTES:,} bytes, and so not load. Use fewer samples or classes."
        )
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        if not overwrite and path.exists() and read_bytes(path) != content:
            raise ModelError(f"{str(path)!r} already exists. Choose another name, or pass overwrite=True.")
        try:
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise ModelError(f"Cannot write {str(path)!r}: {error.strerror}. Choose another folder.") from error


def as_text(cell: object) -> object:
    """Keep a spreadsheet from running a CSV cell that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
