"""Showing Gmsh a script in the one form of text that it reads in full.

Without a last line break, Gmsh drops all but one statement of the last line. With carriage
returns alone, it takes the rest of the file for part of the first comment. It says nothing.
"""

import codecs
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_INCLUDE = re.compile(rb'\b(Include|Merge)\s*"([^"\n]+)"', re.IGNORECASE)
# Include runs any file as a script. Merge does so with these, and reads others as data.
_SCRIPTS = (".geo", ".geo_unrolled", ".pro", ".dat", ".opt", ".par", ".inc", ".txt", "")


@contextmanager
def as_plain_text(script: Path, root: Path) -> Iterator[Path]:
    """The script itself, or else a mended copy, in which relative paths mean the same.

    The copy lies in a mirror of the script's folders below the empty folder ``root``. All else
    there is a link to the real thing, and what the script saves is moved out afterwards.
    """
    script = script.parent.resolve() / script.name
    mended = {path: text for path, text in _texts(script, {}).items() if text is not None}
    if not mended:
        yield script
        return

    def mirrored(path: Path) -> Path:
        return root / "mirror" / path.relative_to(path.anchor)

    folders = sorted({folder for path in [script, *mended] for folder in path.parents})
    for folder in folders:
        mirrored(folder).mkdir()
        with suppress(PermissionError):
            for entry in set(folder.iterdir()) - {*folders, *mended}:
                mirrored(entry).symlink_to(entry)
    for path, text in mended.items():
        mirrored(path).write_bytes(text)
    yield mirrored(script)
    for folder in folders:
        for entry in mirrored(folder).iterdir():
            if not entry.is_symlink() and folder / entry.name not in {*folders, *mended}:
                shutil.move(entry, folder / entry.name)


def _texts(script: Path, found: dict[Path, bytes | None]) -> dict[Path, bytes | None]:
    """Add the mended text of a script and of those that it includes; None if it is sound."""
    text = saved = script.read_bytes()
    if text.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = text.decode("utf-16", errors="replace").encode()
    text = re.sub(rb"\r(?!\r*\n)", b"\n", text.removesuffix(b"\x1a"))  # DOS ends files so.
    text += b"" if text.endswith(b"\n") else b"\n"
    found[script] = None if text == saved else text
    for command, name in _INCLUDE.findall(text):
        path = script.parent / name.decode(errors="surrogateescape")
        if command.lower() == b"merge" and path.suffix.lower() not in _SCRIPTS:
            continue
        with suppress(OSError):  # Gmsh will say so, if it gets there.
            if (path := path.parent.resolve() / path.name) not in found and path.is_file():
                _texts(path, found)
    return found
