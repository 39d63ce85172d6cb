"""Run a function of a test module on several MPI ranks."""

import inspect
import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]


def mpirun(ranks):
    """The start of a command that runs Python on that many ranks."""
    beside_python = Path(sys.executable).with_name("mpirun")
    launcher = str(beside_python) if beside_python.exists() else "mpirun"
    return [launcher, "-n", str(ranks), sys.executable]


def environment():
    """This process's environment, without what would make a child join its MPI world."""
    env = {k: v for k, v in os.environ.items() if not k.startswith(("PMI", "OMPI_", "HYDRA_"))}
    env["PYTHONPATH"] = os.pathsep.join(
        map(str, [ROOT, ROOT / "tests" / "support", ROOT / "demos"])
    )
    env["PRTE_MCA_rmaps_default_mapping_policy"] = ":oversubscribe"
    env["OMPI_MCA_rmaps_base_oversubscribe"] = "1"
    env["MPIR_CVAR_ENABLE_HEAVY_YIELD"] = "1"  # A rank that waits leaves its core to the others.
    return env


def on_ranks(ranks, function, *args, timeout=300):
    """Call a module-level `function(*args)` on each of `ranks` ranks; return what each returns."""
    with tempfile.TemporaryDirectory() as folder:
        module = Path(inspect.getfile(function))
        Path(folder, "call").write_bytes(pickle.dumps((module, function.__name__, args)))
        done = subprocess.run(
            [*mpirun(ranks), "-m", "mpi4py", __file__, folder],
            env=environment(),
            capture_output=True,
            text=True,
            timeout=timeout,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return [pickle.loads(Path(folder, str(rank)).read_bytes()) for rank in range(ranks)]


if __name__ == "__main__":
    import importlib

    from mpi4py import MPI

    module, name, args = pickle.loads(Path(sys.argv[1], "call").read_bytes())
    sys.path.insert(0, str(module.parent))
    result = getattr(importlib.import_module(module.stem), name)(*args)
    Path(sys.argv[1], str(MPI.COMM_WORLD.rank)).write_bytes(pickle.dumps(result))
