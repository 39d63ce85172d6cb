"""Each demo of the paper, from its command line to its pictures."""

import runpy
import subprocess
import sys

import pytest
from ranks import ROOT, environment, mpirun


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("command", "pictures"),
    [
        ("convergence --resolution 16 --meshes 2 --degree 2", 1),
        slow("superconvergence --resolution 16 --meshes 2 --degree 2", 1),
        slow("discontinuous_advection --resolution 16", 2),
        slow("traffic --resolution 10", 1),
        slow("lax --resolution 20", 1),
        slow("blast_waves --resolution 20", 1),
        slow("shu_osher --resolution 20", 1),
        slow("pentagram --resolution 10 --cell triangle", 2),
        slow("burgers_riemann --resolution 10", 1),
        slow("shock_reflection --resolution 2", 2),
        slow("two_plates --resolution 2", 2),
        slow("euler_riemann --problem 2 --scale 100 --resolution 10", 1),
        slow("shock_vortex --resolution 6", 6),
        slow("double_mach --resolution 6", 2),
        slow("jet --resolution 20", 4),
    ],
)
def test_a_demo_writes_its_series_and_pictures_on_two_ranks(command, pictures, tmp_path):
    name, *flags = command.split()
    done = subprocess.run(
        [*mpirun(2), ROOT / "demos" / f"{name}.py", *flags, "--output", tmp_path],
        env=environment(),
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "solution.pvd").is_file()
    assert len(list(tmp_path.glob("*.png"))) == pictures


# The flat plate is never run in time, and a steady solve has one damping.
@pytest.mark.parametrize(
    "name", sorted({path.stem for path in (ROOT / "demos").glob("*.py")} - {"flat_plate"})
)
def test_a_demo_offers_the_sharp_damping(name, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [name, "--help"])
    with pytest.raises(SystemExit, match="0"):
        runpy.run_path(str(ROOT / "demos" / f"{name}.py"), run_name="__main__")
    assert "--sharp" in capsys.readouterr().out
