"""Files as editors save them, to text."""

import codecs
import os
import re

from fdec.errors import ArgumentError, ParseError
from fdec.syntax.limits import MAX_CHARACTERS
from fdec.syntax.source import Source

MAX_BYTES = 4 * MAX_CHARACTERS + 4

# UTF-32 comes first, for its little-endian mark starts with that of UTF-16.
_MARKED = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNMARKED = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_CONTROL = re.compile("[\x00-\x06\x0e-\x19\x1b-\x1f]")
_UNDECODED = re.compile("[\udc80-\udcff]")
_COMMENT_OR_UNDECODED = re.compile("#[^\n]*|^[ \t]*(?:%|//)[^\n]*|[\udc80-\udcff]", re.MULTILINE)
# Signs that the Windows code pages agree on, or that are rare letters where they differ.
_SAFE_SIGNS = "\xa0–—‘’“”´·•×÷½¼¾²³µ"
_SAVE_AS_UTF8 = "Save the file as plain text in UTF-8."


def read_file(path: str | os.PathLike[str]) -> str:
    """The text of a problem file."""
    try:
        with open(os.fspath(path), "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError, TypeError) as fault:
        is_folder = isinstance(fault, OSError) and os.path.isdir(path)
        reason = "it is a directory" if is_folder else getattr(fault, "strerror", None) or str(fault)
        raise ArgumentError(f"Cannot read {path}: {reason.lower()}.", "Give the path of a .fde file.") from None
    return decode(data)


def decode(data: bytes) -> str:
    """The text that the bytes hold, with no byte-order mark and with every line ended by "\\n"."""
    if len(data) > MAX_BYTES:
        raise ParseError("The file is too large.", f"Keep to the limit of {MAX_CHARACTERS:,} characters.")
    text = _decode_wide(data)
    if text is None:
        text = data.decode("utf-8", "surrogateescape")
    if control := _CONTROL.search(text):
        cause = f"The file is binary, or is text with a stray control character, U+{ord(control.group()):04X}."
        raise Source(_UNDECODED.sub("\ufffd", text)).error(control.start(), cause, _SAVE_AS_UTF8)
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return _decode_legacy(text) if _UNDECODED.search(text) else text


def _decode_wide(data: bytes) -> str | None:
    """UTF-16 or UTF-32. With no mark, the encoding is the one that makes most of the text ASCII."""
    for mark, encoding in _MARKED:
        if data.startswith(mark):
            try:
                return data.decode(encoding)
            except UnicodeDecodeError:
                raise ParseError(f"The file starts as {encoding.upper()}, but is damaged.", _SAVE_AS_UTF8) from None
    if b"\0" not in data:
        return None
    readings = [data.decode(encoding, "replace") for encoding in _UNMARKED]
    whole = [text for text in readings if "\ufffd" not in text and "\0" not in text]
    return max(whole, key=lambda text: len(text.encode("ascii", "ignore")), default=None)


def _decode_legacy(text: str) -> str:
    """Bytes that are not UTF-8, as Windows' Western code page reads them where no other reading is likely."""

    def western(undecoded: str) -> str:
        return undecoded.encode("utf-8", "surrogateescape").decode("cp1252", "replace")

    def replace(found: re.Match[str]) -> str:
        if not _UNDECODED.match(found.group()):
            return _UNDECODED.sub(lambda byte: western(byte.group()), found.group())
        # Two such bytes together are more likely a word, or one character of an East Asian code page.
        neighbours = western(text[max(0, found.start() - 1) : found.start()] + text[found.end() : found.end() + 1])
        character = western(found.group())
        if character in _SAFE_SIGNS and all(other.isascii() or other in _SAFE_SIGNS for other in neighbours):
            return character
        cause = f"The file is not UTF-8, and the byte 0x{ord(found.group()) & 0xFF:02X} depends on its code page."
        raise Source(_UNDECODED.sub("\ufffd", text)).error(found.start(), cause, _SAVE_AS_UTF8)

    return _COMMENT_OR_UNDECODED.sub(replace, text)
