"""Text as editors and other systems save it."""

import codecs
import re


def plain_lines(data: bytes) -> bytes:
    """Text with line feeds alone, not in UTF-16, and with no mark at its start or its end."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", errors="replace").encode()
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")  # DOS ends files so.
    return re.sub(rb"\r+\n|\r", b"\n", data)


def decoded(text: bytes) -> str:
    """Text from UTF-8, or else from Windows-1252."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")
