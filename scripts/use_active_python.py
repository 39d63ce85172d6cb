"""Part of scripts/run: let a Python that has its own DOLFINx run this project.

That environment is never changed. What it lacks goes into a folder under .venv-additions, whose
path is printed. The exit status is 1 if this Python has no suitable DOLFINx.
"""

import sys

if sys.version_info < (3, 11):  # noqa: UP036  (any Python may be the active one)
    sys.exit(1)

import fcntl
import hashlib
import importlib.metadata
import importlib.util
import json
import re
import shutil
import subprocess
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PIP_OPTIONS = ["install", "--quiet", "--disable-pip-version-check"]


def say(message: str) -> None:
    """Tell the user, away from the command's own output."""
    sys.stderr.write("scripts/run: " + message + "\n")


def installed(name: str) -> str:
    """The version of an installed package, or an empty string."""
    try:
        return importlib.metadata.version(name)
    except importlib.metadata.PackageNotFoundError:
        return ""


def has_dolfinx() -> bool:
    """Whether DOLFINx is there and not known to be too old; importing it is slow."""
    spec = importlib.util.find_spec("dolfinx")
    if spec is None or spec.origin is None:
        return False
    version = installed("fenics-dolfinx") or installed("dolfinx-solver-real")
    if version and [int(n) for n in re.findall(r"\d+", version)[:2]] < [0, 9]:
        say(sys.executable + " has DOLFINx " + version + ", older than 0.9; using .venv instead.")
        return False
    return True


def missing_requirements() -> list[str]:
    """What the project, its demos and its tests need and this Python does not have."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    wanted = project["dependencies"] + extras["demos"] + extras["dev"]
    return [line for line in wanted if not installed(re.split(r"[^\w.-]", line)[0])]


def add(missing: list[str], folder: Path) -> None:
    """Install the project and the missing packages into the folder."""
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "bin").mkdir(parents=True)

    def run(*command: object) -> None:
        subprocess.run([str(word) for word in command], check=True, stdout=sys.stderr)

    pip = [sys.executable, "-m", "pip"]
    if importlib.util.find_spec("pip") is None:
        run(sys.executable, "-m", "venv", folder / "pip-env")
        pip = [str(folder / "pip-env/bin/python"), "-m", "pip", "--python", sys.executable]
    # With --target, pip would also bring its own copies of what is installed. So it is first asked
    # what it would add, with the NumPy that DOLFINx was built for.
    if installed("numpy"):
        missing = [*missing, "numpy==" + installed("numpy")]
    report = folder / "report.json"
    run(*pip, *PIP_OPTIONS, "--dry-run", "--report", report, *missing)
    chosen = [item["metadata"] for item in json.loads(report.read_bytes())["install"]]
    pins = [item["name"] + "==" + item["version"] for item in chosen]
    run(*pip, *PIP_OPTIONS, "--no-deps", "--upgrade", "--target", folder, "-e", ROOT, *pins)
    (folder / "finished").touch()


def main() -> None:
    """Print the folder of additions, after filling it if need be."""
    if not has_dolfinx():
        sys.exit(1)
    missing = missing_requirements()
    identity = [sys.prefix, sys.version, ROOT, missing, (ROOT / "pyproject.toml").read_bytes()]
    folder = ROOT / ".venv-additions" / hashlib.sha256(repr(identity).encode()).hexdigest()[:12]
    if (missing or not installed("oedg-fenicsx")) and not (folder / "finished").exists():
        try:
            with (ROOT / ".venv.lock").open("w") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
                if not (folder / "finished").exists():
                    say("Using the DOLFINx of " + sys.prefix + ", which is left as it is.")
                    say("Installing what it lacks into " + str(folder) + ". This happens once.")
                    add(missing, folder)
        except (OSError, subprocess.CalledProcessError):
            say("That install failed. Going on without: " + ", ".join(missing or ["the command"]))
    if shutil.which("python") is None and not (folder / "bin/python").exists():
        (folder / "bin").mkdir(parents=True, exist_ok=True)
        (folder / "bin/python").write_text('#!/bin/sh\nexec python3 "$@"\n')
        (folder / "bin/python").chmod(0o755)
    print(folder)


if __name__ == "__main__":
    main()
