"""The damping as a term of a host's residual, for a steady code, which has no time step.

As dt tends to zero, the OE step becomes the term D u = sum over the levels j >= 1 of r_j u_j, with
the rates r_j = delta_K^0 + ... + delta_K^j. UFL cannot split u into levels. So the form is

    (D u*, v) + nu_K a(u - u*, v),

where u* is the state at the last update, and D u* is worked out then. The second part vanishes at
convergence, and gives Newton's method its Jacobian. Its form a is that of Legendre's operator on
the reference cell, whose eigenfunctions are the modes, and nu_K is the least factor with which
no eigenvalue is below its mode's rate. For degree 1 on simplices, that is the exact Jacobian.
"""

from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

from oedg_fenicsx._collective import together
from oedg_fenicsx._compatibility import interpolation_points
from oedg_fenicsx.filters.host_values import HostValues
from oedg_fenicsx.filters.oe import OEFilter


class DampingTerm:
    """A filter's damping as a UFL form, to add to ``div flux(u) - source``. All is collective.

    Like the filter, it changes no cell's (weighted) mean, so the scheme stays conservative.

    Args:
        oe: The filter, whose options apply. Its ``damping`` shows the coefficients in use.
        u: The unknown Function, or a list with one for each of the filter's spaces. For a part of a
            mixed space, the whole.
        v: The test function of the filter's space, or a list of them.

    Attributes:
        form: The term, which is linear in ``u``. It is zero until the first `update`.
    """

    def __init__(self, oe: OEFilter, u: Any, v: Any) -> None:
        if not isinstance(oe, OEFilter):
            raise TypeError(f"DampingTerm needs an OEFilter, not {type(oe).__name__}.")
        self._oe, host = oe, oe._host
        self._u, tests = host.one_for_each_space(u), host.one_for_each_space(v, " to test with")
        self._values = [HostValues(space) for space in host.layout]
        if not all(
            isinstance(f, fem.Function) and not f.function_space.component() for f in self._u
        ):
            raise TypeError("u must be the Function that you solve for, and not a part of it.")
        self._frozen, self._damped = (
            [fem.Function(f.function_space, dtype=f.dtype) for f in self._u] for _ in range(2)
        )
        with together(host.cells.comm):
            for values, function in zip(self._values, self._damped, strict=True):
                values.accept(function)

        mesh, basis = host.layout.mesh, host.layout.basis
        real = mesh.geometry.x.dtype
        self._nu = fem.Function(fem.functionspace(mesh, ("DG", 0)), dtype=real)
        X = fem.Function(fem.functionspace(mesh, ("DG", 1, (basis.dim,))), dtype=real)
        X.x.array[:] = np.resize(interpolation_points(X.function_space), len(X.x.array))
        if basis.exponents is None:
            metric = ufl.diag(X) - ufl.outer(X, X)
            self._eigenvalues = basis.levels * (basis.levels + basis.dim)
        else:
            metric = ufl.diag(X - ufl.elem_mult(X, X))
            self._eigenvalues = (basis.exponents * (basis.exponents + 1)).sum(axis=1)
        metric = self._nu * ufl.Jacobian(mesh) * metric * ufl.Jacobian(mesh).T

        weight, integrand = host.cells.weight, 0
        for space, test, *functions in zip(
            host.layout, tests, self._u, self._frozen, self._damped, strict=True
        ):
            now, then, damped = (_part(f, space) for f in functions)
            if getattr(test, "ufl_shape", None) != now.ufl_shape:
                raise ValueError(
                    f"v must be the test function of the filter's space, of shape {now.ufl_shape}."
                )
            integrand += ufl.inner(damped, test)
            if basis.degree:
                integrand += ufl.inner(ufl.dot(ufl.grad(now - then), metric), ufl.grad(test))
        degree = (
            2 * basis.degree
            + host.cells.geometry.determinant_degree
            + (weight.degree if weight else 0)
        )
        self.form: ufl.Form = (
            (weight.expression if weight else 1) * integrand * ufl.dx(mesh, degree=degree)
        )
        self._started = False

    def update(self, relaxation: float = 1.0) -> None:
        """Refresh the term from ``u`` as it is now, before a Newton step.

        Args:
            relaxation: How far the coefficients move from their last values towards those of ``u``,
                from 0, which freezes them, to 1. The first call moves them all the way.
        """
        if not 0 <= relaxation <= 1:
            raise ValueError(f"relaxation must be from 0 to 1, not {relaxation}.")
        oe, delta = self._oe, self._oe.damping.x.array
        for function, frozen, damped in zip(self._u, self._frozen, self._damped, strict=True):
            function.x.scatter_forward()
            frozen.x.array[:] = damped.x.array[:] = function.x.array
        oe.apply(self._damped, 0.0)
        oe.damping.x.scatter_forward()
        if self._started:
            delta[:] = self._delta + relaxation * (delta - self._delta)
        self._delta, self._started = delta.copy(), True

        cells, layout = oe._host.cells, oe._host.layout
        rates = np.cumsum(delta.reshape(-1, cells.basis.degree + 1), axis=1)
        rates[:, 0] = 0
        self._nu.x.array[:] = (rates[:, cells.basis.levels] / self._eigenvalues.clip(1)).max(axis=1)
        for values, frozen, damped in zip(self._values, self._frozen, self._damped, strict=True):
            damped.x.array[:] = frozen.x.array  # Any bounds of the filter are no part of the term.
            values.read(ghosts=False)
        arrays = [values.array for values in self._values]
        stored = np.hstack([a.reshape(-1, w) for a, w in zip(arrays, layout.widths, strict=True)])
        if rest := oe._host.equilibrium:
            stored -= np.hstack(
                [a.reshape(-1, w) for a, w in zip(rest, layout.widths, strict=True)]
            )
        means = cells.mode_means(np.arange(len(rates), dtype=np.int32))
        for part in layout.parts:
            columns = slice(part.column, part.column + part.count * part.to_modes.shape[1])
            modes = part.to_modes @ stored[:, columns].reshape(
                len(rates), part.to_modes.shape[1], part.count
            )
            modes *= rates[:, part.levels, None]
            modes[:, 0] = (
                -np.einsum("cj,cjn->cn", means, modes[:, : means.shape[1]]) / cells.basis.constant
            )
            stored[:, columns] = (np.linalg.pinv(part.to_modes) @ modes).reshape(
                stored[:, columns].shape
            )
        for values, block in zip(
            self._values, np.hsplit(stored, np.cumsum(layout.widths)), strict=False
        ):
            values.array[:] = block.ravel()
            values.write()


def _part(function: fem.Function, space: fem.FunctionSpace) -> Expr:
    """The part of a Function that is in a space, as UFL."""
    part, given = function, function.function_space
    for index in space.component():
        if given.ufl_element() != space.ufl_element():
            part, given = ufl.split(part)[index], given.sub(index)
    return part
