"""The one decoder of the text files that users hand in."""

import codecs
import re
from pathlib import Path

# The mark of UTF-32 begins with that of UTF-16, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY = re.compile("[\udc80-\udcff]")


def read_text(path: str | Path) -> str:
    """The text of a file, as `decode` reads it.

    Raises:
        OSError: The file cannot be read.
    """
    return decode(Path(path).read_bytes())


def decode(data: bytes) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or Windows-1252, with no byte-order mark and lines that end in LF.

    It never raises: a byte that means nothing becomes U+FFFD, and the reader of the format judges the rest.
    """
    text = _characters(data).lstrip("\ufeff").removesuffix("\x1a")
    # CR CR LF is what Windows makes of a CRLF that is written in text mode.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _characters(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    # Unmarked UTF-16 shows itself by the zero byte in each ASCII character.
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) // 4:
        return data.decode("utf-16-be" if even > odd else "utf-16-le", errors="replace")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        text = data.decode("utf-8", errors="surrogateescape")
    # A UTF-8 file may hold a few bytes from an editor that wrote Windows-1252.
    stray = len(_STRAY.findall(text))
    if len(text) - len(text.encode("ascii", errors="ignore")) - stray < stray:
        return data.decode("cp1252", errors="replace")
    return _STRAY.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", errors="replace"), text)
