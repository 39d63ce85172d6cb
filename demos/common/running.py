"""A demo's run, with its progress bar, time series and checkpoints."""

import math
from collections.abc import Callable, Iterable, Sequence

from mpi4py import MPI

import oedg_fenicsx as oedg
from common.options import Options

STEADY = math.inf


def run(
    solver: oedg.Solver,
    t_end: float,
    options: Options,
    *,
    frames: int = 10,
    times: Sequence[float] = (),
    callbacks: Iterable[oedg.Callback | Callable[[oedg.Solver], object]] = (),
) -> None:
    """Run to `t_end`, from the checkpoint if ``--restart`` was given. Collective.

    The output folder gets ``solution.pvd``, and ``checkpoint.h5`` every five minutes, on a signal
    and at the end.

    Args:
        solver: The solver, as ``setup`` returns it.
        t_end: The end time, or `STEADY` to solve for the steady state.
        options: The demo's options.
        frames: The number of evenly spaced frames after the first.
        times: The times of further frames.
        callbacks: Further callbacks.
    """
    if options.restart:
        solver.load(options.checkpoint)
    mesh = solver.mesh
    cells = mesh.topology.index_map(mesh.topology.dim).size_global
    report(
        f"{cells} {mesh.topology.cell_name()} cells of degree {solver.degree}, "
        f"on {mesh.comm.size} rank(s), with the {solver.backend} backend."
    )
    every = None if t_end == STEADY else t_end / frames
    series = oedg.TimeSeries(options.output / "solution.pvd", every=every, times=times)
    checkpoints = oedg.Checkpoints(options.checkpoint, seconds=300)
    followers = [oedg.Progress(), series, checkpoints, *callbacks]
    if t_end == STEADY:
        solver.solve_steady(callbacks=followers)
    else:
        solver.run(t_end, callbacks=followers)
    report(f"The results are in {options.output}.")


def report(text: str) -> None:
    """Print on the first rank."""
    if MPI.COMM_WORLD.rank == 0:
        print(text, flush=True)
