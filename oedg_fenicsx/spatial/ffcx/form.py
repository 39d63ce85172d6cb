"""The terms as a UFL form."""

import gc

import basix
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import meshtags
from ufl.algorithms import extract_coefficients
from ufl.algorithms.analysis import extract_type
from ufl.core.expr import Expr

from oedg_fenicsx.physics.states import as_state
from oedg_fenicsx.physics.symbols import expanded
from oedg_fenicsx.spatial.discretisation import Discretisation


def residual_form(problem: Discretisation, u: fem.Function) -> ufl.Form:
    """The form R with ``integral of du/dt v = R(u; v)``. Collective."""
    return _Residual(problem, u).form


class _Residual:
    def __init__(self, problem: Discretisation, u: fem.Function) -> None:
        self._problem, self._u = problem, u
        mesh, boundary, terms = problem.cells.mesh, problem.boundary, problem.terms
        v, self._n, s = ufl.TestFunction(problem.space), ufl.FacetNormal(mesh), problem.symbols

        self._known = {s.u: u, s.grad_u: ufl.grad(u), s.n: self._n, s.mean: self._mean(u)}
        if problem.rest is not None:
            self._known |= {s.whole_rest: problem.rest, s.whole_grad_rest: ufl.grad(problem.rest)}
            self._known[s.mean] += problem.rest - self._mean(problem.rest)
        if any(s.opening in extract_coefficients(e) for e in [terms.across, *terms.boundary_out]):
            self._known[s.opening] = self._openings()

        order = np.argsort(boundary.index)
        tags = meshtags(
            mesh, mesh.topology.dim - 1, boundary.index[order], boundary.condition[order]
        )
        dx = ufl.dx(domain=mesh, degree=problem.cell_rule.degree)
        dS = ufl.dS(domain=mesh, degree=problem.facet_rule.degree)
        ds = ufl.ds(domain=mesh, degree=problem.facet_rule.degree, subdomain_data=tags)

        self.form = ufl.inner(self._in_cell(terms.flux), ufl.grad(v)) * dx
        self.form -= ufl.inner(self._on_side(terms.across, "+"), ufl.jump(v)) * dS
        if terms.source is not None:
            self.form += ufl.inner(self._in_cell(terms.source), v) * dx
        for side in "+-":
            if terms.beside is not None:
                self.form -= ufl.inner(self._on_side(terms.beside, side), v(side)) * dS
            if terms.lift is not None:
                self.form += ufl.inner(self._on_side(terms.lift, side), ufl.grad(v)(side)) * dS
        for number, out in enumerate(terms.boundary_out):
            self.form -= ufl.inner(self._in_cell(out), v) * ds(number)
        for number, lift in enumerate(terms.boundary_lift):
            self.form += ufl.inner(self._in_cell(lift), ufl.grad(v)) * ds(number)
        gc.collect()  # UFL's algorithms leave cycles, which would keep u's memory.

    def _mean(self, u: fem.Function) -> Expr:
        """The cell mean, for which FFCx has no operator, from the very memory of ``u``."""
        cells, count = self._problem.cells, self._problem.cells.num_components
        space = fem.functionspace(cells.mesh, ("DG", 0, (cells.basis.size * count,)))
        modes, weights = fem.Function(space, u.x), [cells.basis.constant]
        if (needed := cells.mean_weights.shape[1]) > 1:
            weights = field = fem.Function(fem.functionspace(cells.mesh, ("DG", 0, (needed,))))
            field.x.array[:] = (
                cells.mean_weights.swapaxes(1, 2).reshape(-1, needed)[cells.sweep.position].ravel()
            )
        means = [sum(w * modes[j * count + c] for j, w in enumerate(weights)) for c in range(count)]
        return as_state(means, u, "The mean")

    def _in_cell(self, expression: Expr) -> Expr:
        return ufl.replace(expanded(expression), self._known)

    def _on_side(self, expression: Expr, side: str) -> Expr:
        """An integrand of an interior facet, as one of its sides has it."""
        s, other, expression = self._problem.symbols, "+-".replace(side, ""), expanded(expression)
        own = extract_type(expression, (ufl.Coefficient, ufl.classes.GeometricQuantity))
        known = {c: self._known.get(c, c)(side) for c in own} | {s.outside: self._u(other)}
        known |= {twin: coefficient(other) for twin, coefficient in s.twins.items()}
        for exchanged, ours, theirs in s.exchanges:
            value = self._in_cell(exchanged)
            known |= {ours: value(side), theirs: value(other)}
        return ufl.replace(expression, known)

    def _openings(self) -> Expr:
        cells = self._problem.cells
        values = self._problem.openings(np.arange(cells.geometry.num_owned, dtype=np.int32))
        openings = fem.Function(fem.functionspace(cells.mesh, ("DG", 0, values.shape[1:])))
        openings.x.array[: values.size] = values.ravel()
        openings.x.scatter_forward()

        # The reference normal tells which facet of its cell is being integrated over.
        normal = ufl.classes.ReferenceNormal(cells.mesh.ufl_domain())
        normals = basix.cell.facet_outward_normals(cells.basis.cell).tolist()
        result = openings[0]
        for facet, known in enumerate(normals):
            matches = ufl.gt(ufl.dot(normal, ufl.as_vector(known)), 0.9)
            result = ufl.conditional(matches, openings[facet], result)
        return result
