"""Measure the figures of the manual's pages again, and redraw their pictures.

`pages.toml` has each page's runs and pictures. A run prints its figures into
results/figures/NAME/figures.txt, from where they are copied into the page by hand. The pictures
replace those in docs/images. A run that needs another code or its data is left out unless the
environment variable that it names is set.
"""

import argparse
import os
import re
import shlex
import subprocess
import sys
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from string import Template

from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
RESULTS = ROOT / "results" / "figures"
PAGES = tomllib.loads((ROOT / "benchmarks" / "pages.toml").read_text())


def code_of(page: Path) -> list[str]:
    """The Python blocks of a Markdown page."""
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def arguments_of(command: str) -> list[str]:
    """What to execute for a command. A Markdown page stands for its Python blocks."""
    arguments = []
    for word in shlex.split(command):
        if word.endswith(".py"):
            arguments += [sys.executable, str(ROOT / word)]
        elif word.endswith(".md"):
            arguments += [sys.executable, "-c", "\n".join(code_of(ROOT / word))]
        else:
            arguments.append(Template(word).substitute(os.environ))
    return arguments


def measure(name: str, command: str) -> bool:
    """Make one run in a folder of its own, and return whether it succeeded."""
    try:
        arguments = arguments_of(command)
    except KeyError as variable:
        print(f"{name}: left out, since {variable} is not set.", flush=True)
        return False
    folder, start = RESULTS / name, time.perf_counter()
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / "figures.txt", "w") as out, open(folder / "log.txt", "w") as log:
        failed = subprocess.run(arguments, cwd=folder, stdout=out, stderr=log).returncode
    outcome = f"failed; see {log.name}" if failed else f"{time.perf_counter() - start:.0f} s"
    print(f"{name}: {outcome}", flush=True)
    return not failed


def draw(path: Path, width: int, parts: list[str]) -> None:
    """Put the pictures that are named as RUN/FILE side by side, in few enough colours for git."""
    images = [
        Image.open(next((RESULTS / run).rglob(file))).convert("RGB")
        for run, file in (part.split("/") for part in parts)
    ]
    height = round(width / sum(image.width / image.height for image in images))
    sheet, left = Image.new("RGB", (width, height), "white"), 0
    for image in images:
        size = round(height * image.width / image.height), height
        sheet.paste(image.resize(size, Image.Resampling.LANCZOS), (left, 0))
        left += size[0]
    sheet.quantize(256, dither=Image.Dither.NONE).save(path, optimize=True)


def renew(page: str, only: list[str] | None, jobs: int) -> bool:
    """Make a page's runs and draw their pictures, and return whether that is all of them."""
    runs = {name: run for name, run in PAGES[page]["runs"].items() if not only or name in only}
    with ThreadPoolExecutor(1 if PAGES[page].get("timed") else jobs) as pool:
        succeeded = dict(zip(runs, pool.map(measure, runs, runs.values()), strict=True))
    for path, (width, *parts) in PAGES[page].get("pictures", {}).items():
        if all(succeeded.get(part.partition("/")[0]) for part in parts):
            draw(ROOT / "docs" / "images" / path, width, parts)
    return all(succeeded.values())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="+", choices=list(PAGES))
    parser.add_argument("--only", nargs="+", metavar="RUN", help="make these runs alone")
    parser.add_argument("--jobs", type=int, default=1, help="runs at once, unless they are timed")
    options = parser.parse_args()
    known = [name for page in options.pages for name in PAGES[page]["runs"]]
    if unknown := set(options.only or []) - set(known):
        parser.error(f"There is no run {unknown.pop()!r}. Choose from: {', '.join(known)}.")
    complete = [renew(page, options.only, options.jobs) for page in options.pages]
    sys.exit(not all(complete))
