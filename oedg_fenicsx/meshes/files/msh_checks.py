"""What has to be known of a ``.msh`` file before Gmsh may see it."""

import codecs
import re

import numpy as np

from .contents import MeshFileError
from .text import decoded


def checked_msh(data: bytes) -> tuple[bytes, int]:
    """Return the file as Gmsh should get it, and its major version.

    Gmsh runs as a script whatever does not start like a mesh, so the result always starts with
    ``$MeshFormat``.
    """
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", errors="replace").encode()
    data = data.removeprefix(codecs.BOM_UTF8).lstrip()
    if data.startswith(b"$Comments"):
        data = data.partition(b"$EndComments")[2].lstrip()
    header = re.match(rb"\$MeshFormat\s+(\d)(?:\.\d+)?[ \t]+([01])[ \t]+([48])\s", data)
    if header is None:
        raise MeshFileError(
            "it does not start with a $MeshFormat section, so it is not in Gmsh's format MSH 2 "
            "or 4. (Fluent's .msh is another format, and a Gmsh script must be named .geo.)"
        )
    version, binary, integer_size = int(header[1]), header[2] == b"1", int(header[3])
    if version not in (2, 4):
        raise MeshFileError(f"it is in the format MSH {version}. Save it as MSH 4.1 or 2.2.")
    if not binary:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    elif data.startswith(b"$MeshFormat\r"):
        raise MeshFileError("it is binary, and converting its line ends to CRLF has damaged it.")

    for section in ("Nodes", "Elements"):
        if re.search(rb"\n\$(Parametric)?%b\s" % section.encode(), data) is None:
            raise MeshFileError(
                f"it has no ${section} section: it is truncated, or was saved before meshing."
            )
    if b"$EndElements" not in data or not re.search(rb"\$End\w+[\s\x1a]*\Z", data[-4096:]):
        raise MeshFileError("it is truncated: its last section has no end. Save or copy it again.")
    for section in ("PhysicalNames", "Entities", "Nodes", "Elements"):
        packed = binary and version == 4 and section != "PhysicalNames"
        claimed = _claimed_count(data, section, integer_size if packed else None)
        if claimed > len(data):
            raise MeshFileError(
                f"its ${section} header claims {claimed} items, which cannot fit in "
                f"{len(data)} bytes. The file is damaged."
            )
    return data, version


def physical_names(data: bytes) -> dict[tuple[int, int], str]:
    """The names of groups by dimension and tag.

    Gmsh would lose the name of a group 0 and any name that is not UTF-8.
    """
    start, end = data.find(b"\n$PhysicalNames"), data.find(b"$EndPhysicalNames")
    section = data[start:end] if start >= 0 else b""
    entries = re.findall(rb'^[ \t]*(\d)[ \t]+-?(\d+)[ \t]+"(.*)"', section, re.MULTILINE)
    return {(int(dim), int(tag)): decoded(name) for dim, tag, name in entries if name}


def _claimed_count(data: bytes, section: str, packed_size: int | None) -> int:
    """The largest count in a section's header."""
    header = re.search(rb"\n\$%b[ \t]*\n" % section.encode(), data)
    if header is None:
        return 0
    # After their two counts, nodes and elements give a range of tags, which may have gaps.
    length = 4 if section == "Entities" else 2
    start = data[header.end() : header.end() + 200]
    if packed_size is None:
        words = start.partition(b"\n")[0].split()[:length]
        return max((abs(int(word)) for word in words if word.lstrip(b"-").isdigit()), default=0)
    little = re.match(rb"[^\n]*\n[^\n]*\n\x01", data) is not None  # The header holds a binary 1.
    dtype = f"{'<' if little else '>'}u{packed_size}"
    return int(np.frombuffer(start.ljust(200, b"\0"), dtype, count=length).max())
