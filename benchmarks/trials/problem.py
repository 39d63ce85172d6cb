"""What a random problem consists of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from dolfinx.mesh import Mesh
from numpy.typing import NDArray

import oedg_fenicsx as oedg
from trials.meshes import Cells


@dataclass(frozen=True)
class Host:
    """How someone else's code steps, and calls `oedg.OEFilter`.

    Attributes:
        scheme: ``"SSPRK3"``, which filters each stage, ``"SSPRK3, once a step"``,
            ``"Crank-Nicolson"`` or ``"backward Euler"``.
        steps: Its step, in units of the paper's.
        gives_law: Whether the filter gets the law, or only a wave speed and the vectors.
    """

    scheme: str
    steps: float
    gives_law: bool

    def __str__(self) -> str:
        return f"{self.scheme} at {self.steps:.2g} steps, {'a' if self.gives_law else 'no'} law"


@dataclass(frozen=True)
class Problem:
    """A problem, with an exact solution or else a quantity to observe.

    Attributes:
        times: When the overshoot is taken. The last is the end.
        exact: The first component, at points and a time; NaN where it is not to be judged.
        observed: A number that is read off the solver at the end.
        smooth: Whether it has no jumps, so that it is judged beside no damping.
    """

    cells: Cells
    mesh: Mesh
    law: oedg.ConservationLaw
    initial: Callable[[NDArray], NDArray]
    times: Sequence[float]
    exact: Callable[[NDArray, float], NDArray] | None = None
    observed: Callable[[oedg.Solver], float] | None = None
    smooth: bool = False
    bcs: Sequence[oedg.BoundaryCondition] = ()
    options: dict[str, Any] = field(default_factory=dict)
    host: Host | None = None

    def __str__(self) -> str:
        flux = self.options.get("numerical_flux")
        return ", ".join(map(str, filter(None, [self.cells, flux and flux.__name__, self.host])))


def everywhere(x: NDArray) -> NDArray:
    """The whole boundary."""
    return np.full(x.shape[1], True)


def any_flux(rng: np.random.Generator) -> dict[str, Any]:
    """A gas's numerical flux, as an option of the solver."""
    return {"numerical_flux": [oedg.flux_llf, oedg.flux_hllc][rng.integers(2)]}
