"""Linear stability limits from Fourier analysis, and the default scheme and CFL number.

The limits are for the worst direction of a wave on a periodic lattice, in the measure of the
step-size rule. tests/stepping/test_stability.py recomputes the tables.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import basix
import numpy as np
from basix import CellType

from oedg_fenicsx.meshes import reference
from oedg_fenicsx.meshes.geometry import Cells, Geometry
from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.modal.basis import ModalBasis
from oedg_fenicsx.stepping.schedule import positive_number
from oedg_fenicsx.stepping.schemes import RungeKutta, as_scheme

# A simplex's spectrum has the outline of the interval's, stretched. These are its extents for
# k = 0 to 6: along the imaginary axis, along the real one, and along the real one for a wave at
# rest that the Lax-Friedrichs flux damps like the fastest.
_EXTENTS = {
    CellType.triangle: (
        (1.00, 2.83, 5.01, 7.47, 10.17, 13.09, 16.43),
        (2.00, 4.30, 7.59, 11.24, 15.92, 20.78, 26.77),
        (2.00, 4.34, 8.09, 12.59, 18.53, 25.19, 33.33),
    ),
    CellType.tetrahedron: (
        (1.00, 2.46, 4.09, 5.95, 8.04, 10.40, 13.02),
        (2.25, 4.00, 6.50, 9.41, 12.89, 16.85, 21.31),
        (2.25, 4.04, 6.78, 10.08, 14.44, 19.24, 25.10),
    ),
}

# See `overlap`; for k = 0 to 6.
_OVERLAPS = (1.0, 0.34, 0.29, 0.15, 0.16, 0.10, 0.11)

# A scheme of lower order than the space, such as SSPRK2 for k = 2, has a slow growth at any step.
_GROWTH_PER_STEP = 1e-6

# The share of the limit that a default takes. The rule sees only the cells' means.
_MARGIN = 0.9


@dataclass(frozen=True)
class Stepping:
    """How a solver steps.

    Attributes:
        scheme: The Runge-Kutta scheme.
        cfl: The CFL number.
        tight: Whether the step-size rule takes account of `overlap` and `distortion`.
        limit: The CFL number above which the user is to be warned.
    """

    scheme: RungeKutta
    cfl: float
    tight: bool
    limit: float


def choose_stepping(
    scheme: str | RungeKutta | None,
    cfl: float | None,
    basis: ModalBasis,
    *,
    sharp: bool,
    bounded: bool,
) -> Stepping:
    """Fill in what the user has left open.

    The paper's damping gets SSPRK3 and the paper's step. The sharp one gets a step close to the
    limit, and unless ``cfl`` is given, the fastest scheme that is accurate enough.
    """
    if scheme is None:
        # At such steps, a scheme of order 3 would triple the error of k = 2 on a smooth wave.
        fastest = ("ssprk2", "ssprk63", "ssprk74")[min(basis.degree, 2)]
        scheme = fastest if sharp and cfl is None else "ssprk3"
    scheme = as_scheme(scheme)
    paper = default_cfl(scheme, basis)
    limit = max(stability_limit(scheme, basis), paper)
    if cfl is not None:
        return Stepping(scheme, positive_number("cfl", cfl), False, limit)
    if not sharp:
        return Stepping(scheme, paper / 2 if bounded else paper, False, limit)

    cfl = _MARGIN * stability_limit(scheme, basis, slow_waves=True)
    # Bounds hold, and so does monotonicity for k = 0, only if each Euler step is short enough.
    if bounded or basis.degree == 0:
        euler = (0.5 if bounded else _MARGIN) / (2 * basis.degree + 1)
        cfl = min(cfl, euler * max(scheme.ssp_coefficient, 1))
    return Stepping(scheme, _round_down(cfl), not bounded, limit)


def default_cfl(scheme: RungeKutta, basis: ModalBasis) -> float:
    """The paper's 1 / (2k + 1), or a little under the scheme's limit where that is lower."""
    paper, limit = 1 / (2 * basis.degree + 1), _reach(scheme, _spectrum(basis.degree))
    if basis.cell in _EXTENTS:  # The limit on simplices is well above 1.3 times that in 1D.
        return paper if paper <= 1.3 * limit else _round_down(1.3 * limit)
    return paper if paper <= limit else _round_down(_MARGIN * limit)


def stability_limit(scheme: RungeKutta, basis: ModalBasis, *, slow_waves: bool = False) -> float:
    """The largest stable CFL number with the upwind flux.

    With ``slow_waves``, it also holds for a system's slower waves under the Lax-Friedrichs flux.
    That is within 1% for the default schemes, and from 6% too high to 15% too low for others.
    On quadrilaterals and hexahedra the worst wave runs along an axis, so the limit is that in 1D.
    """
    k, z = basis.degree, _spectrum(basis.degree)
    height, width, slow_width = z.imag.max(), -z.real.min(), (k + 1.0) * (k + 2)
    if basis.cell in _EXTENTS:
        height, width, slow_width = (extents[k] for extents in _EXTENTS[basis.cell])
    width = slow_width if slow_waves else width
    return _reach(scheme, -width * z.real / z.real.min() + 1j * height * z.imag / z.imag.max())


def real_reach(scheme: RungeKutta) -> float:
    """How far the scheme's region of stability extends along the negative real axis."""
    return _reach(scheme, -np.linspace(0, 1, 257) + 0j)


def overlap(basis: ModalBasis) -> float:
    """How much the slower axes of a cell add to the rate of its fastest.

    The paper's rule adds the rates of all axes, which is right for Q^k. But no mode of P^k has the
    full degree along two axes at once, so on square cells it allows up to 1.8 times that step.
    """
    return 1.0 if basis.tensor or reference.is_simplex(basis.cell) else _OVERLAPS[basis.degree]


def distortion(geometry: Geometry, basis: ModalBasis, cells: Cells) -> Floats:
    """How much faster waves cross each cell's narrowest part than the whole: 1 if it is affine."""
    if geometry.affine:
        return np.ones(len(cells))
    points = reference.quadrature(basis.cell, 2 * basis.degree).points
    mean = geometry.volumes[cells] / basix.cell.volume(basis.cell)
    return np.maximum(mean / geometry.determinants(cells, points).min(axis=1), 1)


@cache
def _spectrum(degree: int) -> np.ndarray:
    """The eigenvalues of upwind DG in 1D for unit speed and cell width, over all wave numbers."""
    j = np.arange(degree + 1)
    right = np.sqrt(2 * j + 1)  # The modes at the ends of a cell.
    left = right * (-1.0) ** j
    volume = np.tril(np.outer(right, right) - np.outer(left, left), -1)
    shifts = np.exp(-1j * np.linspace(0, np.pi, 257))[:, None, None]
    z = np.linalg.eigvals(volume - np.outer(right, right) + shifts * np.outer(left, right)).ravel()
    return z.real + 1j * np.abs(z.imag)


def _reach(scheme: RungeKutta, z: np.ndarray) -> float:
    """The largest factor on the eigenvalues ``z`` at which the scheme is stable."""
    # No scheme of s stages reaches beyond 2 s^2.
    stable, unstable = 0.0, 2 * len(scheme.alpha) ** 2 / np.abs(z).max()
    while unstable - stable > 1e-7 * unstable:
        middle = (stable + unstable) / 2
        if np.abs(_amplification(scheme, middle * z)).max() <= 1 + _GROWTH_PER_STEP:
            stable = middle
        else:
            unstable = middle
    return float(stable)


def _amplification(scheme: RungeKutta, z: np.ndarray) -> np.ndarray:
    stages: list[Any] = [np.ones_like(z)]
    for alpha, beta in zip(scheme.alpha, scheme.beta, strict=True):
        terms = zip(alpha, beta, stages, strict=False)
        stages.append(sum((a + b * z) * u for a, b, u in terms if a or b))
    return stages[-1]


def _round_down(number: float) -> float:
    """To three digits."""
    unit = 10.0 ** (math.floor(math.log10(number)) - 2)
    return float(f"{math.floor(number / unit + 1e-9) * unit:.3g}")
