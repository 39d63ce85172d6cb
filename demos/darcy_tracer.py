"""A tracer in a Darcy flow: a plain DOLFINx code, with our two lines.

Water seeps from left to right, round two lenses of clay. It carries a concentration c, which is 1
in part of the inflow: porosity dc/dt + div(q c) = 0. Each step is a long, implicit one. The filter
keeps c near [0, 1], and keeps the mass, which is the integral of porosity times c.
"""

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from common import box_mesh, parse_options, report
from dolfinx import fem
from dolfinx.fem import petsc
from dolfinx.mesh import Mesh, locate_entities_boundary
from numpy.typing import NDArray
from petsc4py import PETSc

import oedg_fenicsx as oedg

T_END = 0.8


def clay(x: NDArray) -> NDArray:
    """About 1 in the lenses, and 0 in the sand."""
    first = np.hypot((x[0] - 0.55) / 0.2, (x[1] - 0.42) / 0.14)
    second = np.hypot((x[0] - 1.2) / 0.2, (x[1] - 0.68) / 0.14)
    return np.exp(-(first**4)) + np.exp(-(second**4))


def direct_solver(form: ufl.Form, bcs: list[fem.DirichletBC]) -> PETSc.KSP:
    """The LU factors of a bilinear form."""
    matrix = petsc.assemble_matrix(fem.form(form), bcs=bcs)
    matrix.assemble()
    solver = PETSc.KSP().create(matrix.comm)
    solver.setOperators(matrix)
    solver.setType("preonly")
    solver.getPC().setType("lu")
    solver.getPC().setFactorSolverType("mumps")
    return solver


def solve_for(u: fem.Function, solver: PETSc.KSP, load: fem.Form) -> None:
    """Set `u` to the solution for a linear form."""
    vector = petsc.assemble_vector(load)
    vector.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    solver.solve(vector, u.x.petsc_vec)
    u.x.scatter_forward()
    vector.destroy()


def darcy_flux(mesh: Mesh, permeability: fem.Function) -> fem.Function:
    """The flux q for the pressure 1 on the left and 0 on the right, by mixed finite elements."""
    cell = mesh.basix_cell()
    parts = [basix.ufl.element("RT", cell, 1), basix.ufl.element("DG", cell, 0)]
    W = fem.functionspace(mesh, basix.ufl.mixed_element(parts))
    (q, p), (r, s) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    x, n = ufl.SpatialCoordinate(mesh), ufl.FacetNormal(mesh)

    walls = locate_entities_boundary(mesh, 1, lambda x: np.isclose(x[1] * (1 - x[1]), 0))
    Q = W.sub(0).collapse()[0]
    dofs = fem.locate_dofs_topological((W.sub(0), Q), 1, walls)
    no_flow = fem.dirichletbc(fem.Function(Q), dofs, W.sub(0))
    a = (ufl.dot(q, r) / permeability - p * ufl.div(r) - ufl.div(q) * s) * ufl.dx
    solver, both = direct_solver(a, [no_flow]), fem.Function(W)
    solve_for(both, solver, fem.form(-ufl.conditional(x[0] < 1e-9, 1, 0) * ufl.dot(r, n) * ufl.ds))
    solver.destroy()
    return both.sub(0).collapse()


def solve(
    resolution: int = 40,
    degree: int = 1,
    cell: str = "triangle",
    sharp: bool = True,
    *,
    filtered: bool = True,
) -> tuple[fem.Function, float]:
    """The concentration at the end, and the relative error of its mass balance."""
    mesh = box_mesh([[0, 0], [2, 1]], resolution, cell)
    permeability, porosity = (fem.Function(fem.functionspace(mesh, ("P", 1))) for _ in range(2))
    permeability.interpolate(lambda x: 1e-3 ** clay(x))
    porosity.interpolate(lambda x: 0.25 + 0.2 * clay(x))
    q = darcy_flux(mesh, permeability)

    V = fem.functionspace(mesh, ("DG", degree))
    c, w, v = fem.Function(V, name="c"), ufl.TrialFunction(V), ufl.TestFunction(V)
    y, n = ufl.SpatialCoordinate(mesh)[1], ufl.FacetNormal(mesh)
    steps = 4 * resolution
    dt = T_END / steps
    leaving = ufl.max_value(ufl.dot(q, n), 0) * w
    entering = -ufl.min_value(ufl.dot(q, n), 0) * ufl.conditional(abs(y - 0.5) < 0.25, 1, 0)
    a = (porosity * w / dt * v - w * ufl.dot(q, ufl.grad(v))) * ufl.dx
    a += ufl.jump(leaving) * ufl.jump(v) * ufl.dS + leaving * v * ufl.ds
    solver = direct_solver(a, [])
    load = fem.form(porosity * c / dt * v * ufl.dx + entering * v * ufl.ds)
    gain = fem.form((entering - ufl.replace(leaving, {w: c})) * ufl.ds)

    # The first new line:
    oe = oedg.OEFilter(
        V, wave_speed=abs(ufl.dot(q, n)) / porosity, sharp=sharp, bounds=(0, 1), weight=porosity
    )

    gained = 0.0
    for _ in range(steps):
        solve_for(c, solver, load)
        gained += dt * fem.assemble_scalar(gain)
        if filtered:
            # The second new line:
            oe.apply(c, dt)
    solver.destroy()
    mass = fem.assemble_scalar(fem.form(porosity * c * ufl.dx))
    return c, abs(mesh.comm.allreduce(mass) / mesh.comm.allreduce(gained) - 1)


def overshoot(c: fem.Function) -> float:
    """How far the nodal values leave the range from 0 to 1."""
    beyond = np.maximum(c.x.array - 1, -c.x.array).max(initial=0.0)
    return c.function_space.mesh.comm.allreduce(beyond, op=MPI.MAX)


if __name__ == "__main__":
    options = parse_options(solve, restart=False)
    for word in ("without", "with"):
        c, imbalance = solve(**options.problem, filtered=word == "with")
        title = f"Overshoot {word} the filter: {overshoot(c):.2%}"
        report(f"{title}. The mass balance holds to {imbalance:.0e}.")
        path = options.output / f"{word}_filter.png"
        oedg.plot(c, path, limits=(-0.2, 1.2), cmap="turbo", title=title, width=900)
    report(f"The results are in {options.output}.")
