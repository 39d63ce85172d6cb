"""The oedg-fenicsx command."""

import shutil
import subprocess
import sys

import dolfinx
import pytest
from ranks import ROOT, environment, mpirun

from oedg_fenicsx.cli import demos
from oedg_fenicsx.cli.commands import run
from oedg_fenicsx.kernels.compiler import cache_folder, vector_width

DEMO = '''"""Say what was asked.

More text.
"""
import sys
from common import GREETING
if __name__ == "__main__":
    print(GREETING, sys.argv[1:])
'''


@pytest.fixture
def bundled_demo(tmp_path, monkeypatch):
    """A package folder laid out as in the wheel."""
    folder = tmp_path / "_bundled/demos"
    (folder / "common").mkdir(parents=True)
    (folder / "common/__init__.py").write_text("GREETING = 'hello'")
    (folder / "say_it.py").write_text(DEMO)
    monkeypatch.setattr(demos, "_PACKAGE", tmp_path)
    monkeypatch.setattr(sys, "argv", list(sys.argv))
    monkeypatch.setattr(sys, "path", list(sys.path))
    real_common = sys.modules.pop("common", None)
    yield
    sys.modules.pop("common", None)
    if real_common is not None:
        sys.modules["common"] = real_common


def test_lists_demos_without_running_them(bundled_demo, capsys):
    run(["demo"])
    assert capsys.readouterr().out.startswith("say_it  Say what was asked.\n\n")


@pytest.mark.parametrize("name", ["say_it", "say-it", "say_it.py"])
def test_a_demo_gets_all_its_options(bundled_demo, capsys, name):
    run(["demo", name, "--help", "--output", "a b", "--version"])
    assert capsys.readouterr().out == "hello ['--help', '--output', 'a b', '--version']\n"


@pytest.mark.parametrize("name", ["common", "../demos/say_it"])
def test_a_wrong_name_lists_the_right_ones(bundled_demo, capsys, name):
    with pytest.raises(SystemExit, match="2"):
        run(["demo", name])
    assert "Choose from: say_it\n" in capsys.readouterr().err


def test_a_checkout_uses_its_own_demos():
    assert demos.demo_folder() == ROOT.resolve() / "demos"


def launch(python, folder, *arguments):
    """Start the entry point as it is installed: a module outside the package."""
    shutil.copy(ROOT / "oedg_fenicsx/cli/launcher.py", folder)
    command = [*python, "-c", "import launcher; launcher.main()", *arguments]
    env = environment() | {"PYTHONPATH": str(ROOT)}
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=120)


def test_info_is_printed_once_on_two_ranks(tmp_path):
    lines = launch(mpirun(2), tmp_path, "info").stdout.splitlines()
    facts = {name: text.strip() for name, text in (line.split("  ", 1) for line in lines)}
    assert len(facts) == len(lines)
    assert facts["DOLFINx"].startswith(dolfinx.__version__)
    assert facts["MPI"].endswith("2 rank(s)")
    assert shutil.which(facts["compiler"].split()[0])
    assert facts["vector width"] == f"{vector_width()} doubles"
    assert facts["cache folder"] == str(cache_folder())


@pytest.mark.parametrize(
    ("module", "text", "message"),
    [
        ("dolfinx", "raise ModuleNotFoundError('No module')", "cannot be imported (No module)"),
        ("mpi4py", "raise RuntimeError('cannot load MPI')", "cannot be imported (cannot load MPI)"),
        ("dolfinx", "__version__ = '0.5.2'", "needs DOLFINx 0.9 or later, but found 0.5.2"),
    ],
)
def test_an_unusable_dolfinx_gets_a_plain_message(tmp_path, module, text, message):
    (tmp_path / f"{module}.py").write_text(text)
    done = launch([sys.executable], tmp_path, "demo")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert message in done.stderr and "[all]" in done.stderr
