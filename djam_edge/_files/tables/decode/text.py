"""From a file's bytes to its text, whichever program saved it."""

import codecs
import re
from collections.abc import Callable
from pathlib import Path

from djam_edge._base.errors import DjamError
from djam_edge._files.tables.decode.sheet import WrongKindOfFile

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # begins like UTF-16's, so it comes first
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_UNDECODED = re.compile("[\udc80-\udcff]")


def decode_text(
    path: Path, content: bytes, encoding: str | None, warn: Callable[[str], None]
) -> str:
    """`encoding` serves for a file that is not Unicode."""
    try:
        text = _decode(path, content, encoding, warn)
    except LookupError:
        raise DjamError(f"--encoding {encoding}: is unknown. Give one such as cp1252.") from None
    except UnicodeError as error:
        raise DjamError(f"{path}: {error}. Save it as UTF-8, or give its --encoding.") from None
    # A power cut leaves NULs in a log, and joining files leaves marks in the middle.
    text = text.replace("\0", "").replace("\ufeff", "").replace("\x1a", "")
    return _COLOUR_CODE.sub("", text).replace("\r\n", "\n").replace("\r", "\n")


def _decode(path: Path, content: bytes, encoding: str | None, warn: Callable[[str], None]) -> str:
    for mark, name in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return content.decode(name)
    even, odd = content[0:400:2].count(0), content[1:400:2].count(0)
    if abs(even - odd) > min(len(content), 400) / 4:
        return content.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return content.decode()
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    if encoding:
        return content.decode(encoding)
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", content[:4096])) > 40:
        raise WrongKindOfFile(f"{path}: is a binary file. Export the table as CSV.")
    text = content.decode(errors="surrogateescape")
    # Western words have an accent here and there; other scripts have little else.
    if any(map(_UNDECODED.search, re.findall(r"[^\0-\x7f]{3,}", text))):
        raise DjamError(
            f"{path}, line {line}: is not UTF-8. Save it as UTF-8, or give its --encoding, such "
            "as cp1251, gbk, cp932 or cp949."
        )
    warn(
        f"{path}, line {line}: is not UTF-8, so it is read as Western European (cp1252). If "
        "names look wrong, give its --encoding."
    )
    return _UNDECODED.sub(
        lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text
    )
