"""Error against time on one core, for OEDG, Athena++ and PyFR.

The error is the L1 error of the cells' mean density, and the time is the CPU time of the time loop.
Each code refines its mesh until it passes a goal. A power law through its last three runs gives
its time at the goal. Each race is run several times, for the spread of the ratios.

Athena++ must be configured with --prob=from_array --flux=hllc --nghost=4 -hdf5 -h5double.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from athena_case import AthenaSettings, run_athena
from contenders import Result, athena_result, oedg_result, pyfr_result
from harness import heading, row
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from numpy.typing import NDArray
from problems import SHU_OSHER, SOD, VORTEX, Problem
from pyfr_case import PyfrSettings

COLOURS = {"OEDG": "#c0392b", "Athena++": "#1f5fa8", "PyFR": "#2e8b57"}
LONGEST = 6.0  # A code stops refining after a run of this many seconds.


@dataclass(frozen=True)
class Contender:
    """A code with its settings: how to run it with n cells along an axis, and the first n."""

    code: str
    settings: str
    run: Callable[[int], Result]
    first: int


@dataclass(frozen=True)
class Race:
    """One panel. The first contender is the one that the others are measured against."""

    problem: Problem
    cell: str
    goal: float
    contenders: list[Contender]

    @property
    def title(self) -> str:
        """The problem and the cells."""
        return f"{self.problem.name}, {self.cell}s"


def races(athena: str | None, pyfr: str | None, folder: Path) -> Iterator[Race]:
    """The problems, with the settings of each code that reached the goal soonest in trials.

    Athena++ also runs the better of its standard schemes, PLM (xorder 2) and PPM (xorder 3).
    """

    def ours(problem: Problem, cell: str, first: int, degree: int) -> Contender:
        return Contender("OEDG", f"P{degree}", partial(oedg_result, problem, cell, degree), first)

    def by_athena(problem: Problem, first: int, *options: Any) -> list[Contender]:
        settings = AthenaSettings(*options)
        run = partial(athena_result, str(athena), problem, settings)
        return [Contender("Athena++", str(settings), run, first)] if athena else []

    quads, triangles = "quadrilateral", "triangle"
    contenders = [
        ours(VORTEX, quads, 6, degree=5),
        *by_athena(VORTEX, 48, "4", "ssprk5_4", 1.5),
        *by_athena(VORTEX, 48, "3", "rk3", 0.8),
    ]
    yield Race(VORTEX, quads, 1e-5, contenders)

    contenders = [
        ours(SOD, quads, 40, degree=2),
        *by_athena(SOD, 80, "wenomz", "rk2", 0.5),
        *by_athena(SOD, 100, "2", "vl2", 0.5),
    ]
    yield Race(SOD, quads, 1.5e-3, contenders)

    if athena:
        problem = with_reference(SHU_OSHER, athena, folder)
        contenders = [
            ours(problem, "interval", 400, degree=2),
            *by_athena(problem, 800, "wenoz", "rk3", 0.9),
            *by_athena(problem, 1100, "2", "vl2", 0.95),
        ]
        yield Race(problem, "interval", 2e-3, contenders)

    # With fewer steps, PyFR's filter hides an instability, and its error stops falling.
    for cell, steps, goal in [(quads, 4.0, 3e-3), (triangles, 4.6, 3.5e-3)] if pyfr else []:
        settings = PyfrSettings(2, "Gauss")
        run = partial(pyfr_result, str(pyfr), SOD, cell, settings, steps)
        contenders = [ours(SOD, cell, 30, degree=2), Contender("PyFR", str(settings), run, 30)]
        yield Race(SOD, cell, goal, contenders)


def with_reference(problem: Problem, athena: str, folder: Path, n: int = 25_600) -> Problem:
    """A problem in 1D with a fine run of Athena++ as its solution, which is kept in the folder."""
    path = folder / f"{problem.name}_{n}.npy"
    if not path.exists():
        np.save(path, run_athena(athena, problem, n, AthenaSettings("wenomz", "rk3", 0.8))[1])
    values, width = np.load(path), (problem.high - problem.low) / n
    return replace(problem, density=lambda x: values[((x[0] - problem.low) / width).astype(int)])


def refine(race: Race, contender: Contender) -> list[Result]:
    """Runs on ever finer meshes, at least three."""
    # Meshes have a facet on the initial jump.
    unit, factor = (10, 1.4) if race.problem.dim == 1 else (2, 1.3)
    results, n = list[Result](), contender.first
    while len(results) < 3 or (results[-1].error > race.goal and results[-1].seconds < LONGEST):
        result = contender.run(n)
        if result.seconds < 0.3:  # Short runs are noisy.
            result = min(result, contender.run(n), key=lambda r: r.seconds)
        results.append(result)
        row(race.title, contender.code, contender.settings, n, result.seconds, result.error)
        n = unit * round(factor * n / unit + 0.25)
    return results


def time_at(goal: float, seconds: list[float], errors: list[float]) -> float:
    """By a power law through the last three runs; NaN if their error hardly falls."""
    slope, offset = np.polyfit(np.log(seconds[-3:]), np.log(errors[-3:]), 1)
    return float(np.exp((np.log(goal) - offset) / slope)) if slope < -0.1 else np.nan


def summarise(race: Race, rounds: list[list[list[Result]]]) -> None:
    """Print each contender's median time at the goal, and its ratios to OEDG's in the same round.

    OEDG has two times: to that error of the cell means, and to that error at all points.
    """

    def times(contender: int, measure: str) -> tuple[NDArray, str]:
        curves = [one_round[contender] for one_round in rounds]
        errors = [[getattr(r, measure) for r in curve] for curve in curves]
        seconds = [[r.seconds for r in curve] for curve in curves]
        at_goal = np.array(list(map(partial(time_at, race.goal), seconds, errors)))
        return at_goal, "" if max(map(min, errors)) <= race.goal else " (extrapolated)"

    def spread(ratios: NDArray) -> str:
        return f"{np.median(ratios):.3g} ({ratios.min():.3g} to {ratios.max():.3g})"

    in_means, (at_points, note) = times(0, "error")[0], times(0, "pointwise")
    first, *others = race.contenders
    ours = f"{np.median(in_means):.3g}; at all points {np.median(at_points):.3g}{note}"
    row(race.title, f"{race.goal:g}", f"{first.code}, {first.settings}", ours, "", "")
    for number, other in enumerate(others, start=1):
        seconds, note = times(number, "error")
        name, theirs = f"{other.code}, {other.settings}", f"{np.median(seconds):.3g}{note}"
        row("", "", name, theirs, spread(seconds / in_means), spread(seconds / at_points))


def plot(finished: list[tuple[Race, list[list[Result]]]], path: Path) -> None:
    """One panel for each race."""
    columns = min(len(finished), 3)
    rows = -(-len(finished) // columns)
    figure = Figure(figsize=(3.8 * columns, 3.3 * rows), dpi=100, layout="constrained")
    for panel, (race, curves) in enumerate(finished):
        axes = figure.add_subplot(rows, columns, panel + 1)
        styles = {code: iter(["o-", "s--", "^:"]) for code in COLOURS}
        for contender, results in zip(race.contenders, curves, strict=True):
            axes.loglog(
                [r.seconds for r in results],
                [r.error for r in results],
                next(styles[contender.code]),
                color=COLOURS[contender.code],
                markersize=4,
                label=f"{contender.code}, {contender.settings}",
            )
        axes.axhline(race.goal, color="0.7", linewidth=0.8, zorder=0)
        axes.set(title=race.title, xlabel="Seconds on one core")
        axes.set_ylabel("" if panel % columns else "L1 error of the mean density")
        low, high = axes.get_ylim()
        axes.set_ylim(low, high * (high / low) ** 0.3)  # Room for the legend.
        axes.legend(fontsize=8, frameon=False, loc="upper right")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
    figure.savefig(path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--athena", help="the Athena++ program")
    parser.add_argument("--pyfr", help="a Python in which PyFR 3.1 runs with its OpenMP backend")
    parser.add_argument("--rounds", type=int, default=5, help="how often each race is run")
    parser.add_argument("--output", type=Path, default=Path("results", "time_to_error"))
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)

    heading("Problem", "Code", "Settings", "Cells along x", "Seconds", "Error")
    finished = [
        (race, [[refine(race, one) for one in race.contenders] for _ in range(options.rounds)])
        for race in races(options.athena, options.pyfr, options.output)
        if len(race.contenders) > 1 or not (options.athena or options.pyfr)
    ]
    print()
    heading("Problem", "Error", "Code", "Seconds", "Over OEDG's in means", "At all points")
    for race, rounds in finished:
        summarise(race, rounds)
    plot([(race, rounds[-1]) for race, rounds in finished], options.output / "time_to_error.png")
