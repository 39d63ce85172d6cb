"""What the project asks to have installed, and how it calls itself."""

import os
import re
import subprocess
import sys
import tomllib

import dolfinx
import numpy as np
import pytest
from ranks import ROOT, environment

from oedg_fenicsx._compatibility import is_ghosted_elsewhere
from oedg_fenicsx._requirements import require_dolfinx
from oedg_fenicsx._version import __version__

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]


def test_every_dependency_has_a_lower_bound():
    lines = PROJECT["dependencies"] + [line for extra in EXTRAS.values() for line in extra]
    assert [line for line in lines if ">=" not in line] == ["oedg-fenicsx[demos]"]


def test_the_citation_names_this_version():
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.parametrize("version", ["0.12.0.dev0", "0.100.1", "1.0.0"])
def test_a_newer_dolfinx_gets_a_warning(monkeypatch, version):
    monkeypatch.setattr(dolfinx, "__version__", version)
    with pytest.warns(UserWarning, match=f"tested with DOLFINx 0.11.* newer {version}"):
        require_dolfinx()


def test_ghosted_indices_as_dolfinx_gives_them_after_0_11():
    class Later:
        size_local = 3

        def index_to_dest_ranks(self, tag=None):
            return np.array([1, 2, 2, 1]), np.array([0, 2, 2, 3, 4])

    assert is_ghosted_elsewhere(Later()).tolist() == [True, False, True]


@pytest.mark.slow
@pytest.mark.skipif(sys.version_info >= (3, 13), reason="the lowest versions have no wheels")
def test_the_lowest_versions_work(tmp_path):
    """Installs them over this environment's own, and runs tests that use each."""
    lowest = dict(re.findall(r"([\w-]+)>=([\d.]+)", str(PROJECT["dependencies"] + EXTRAS["demos"])))
    pins = [f"{name}=={version}" for name, version in lowest.items()]
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--only-binary=:all:", "--no-compile"]
    subprocess.run([*pip, "--ignore-installed", "--prefix", tmp_path, *pins], check=True)
    (packages,) = tmp_path.glob("lib*/python*/site-packages")
    env = environment()
    env["PYTHONPATH"] = f"{packages}{os.pathsep}{env['PYTHONPATH']}"
    imports = f"import {', '.join(lowest)}"
    check = f"{imports}; assert all({str(tmp_path)!r} in m.__file__ for m in [{imports[7:]}])"
    subprocess.run([sys.executable, "-c", check], env=env, check=True)
    tests = [
        "output/test_output_pictures.py",
        "output/test_output_series.py",
        "output/test_output_values.py",
        "meshes/test_read_mesh.py",
        "checkpoints/test_checkpoint.py",
        "demos/test_demos_paper_1d.py::test_lax",
        "demos/test_tables.py::test_rows_of_degree_2_in_2d",
    ]
    # Other ranks would start with this environment's own versions.
    command = [sys.executable, "-m", "pytest", "-q", "-k", "not ranks", *tests]
    subprocess.run(command, cwd=ROOT / "tests", env=env, check=True)
