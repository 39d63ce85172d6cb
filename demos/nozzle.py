"""Air through a choked Laval nozzle with a shock, in SI units.

A reservoir at 5 bar and 300 K feeds it, and it opens into 3.8 bar. The throat fixes the flow of
mass, and the back pressure fixes the shock. The nozzle is slender, so quasi-1D theory gives both.

The start from rest is run in time, and Newton's method then finds the steady state.
"""

import numpy as np
from common import gas_dynamics, parse_options, report, run
from common.figures import panels
from common.geometries import geometry_mesh
from numpy.typing import NDArray

import oedg_fenicsx as oedg

AIR = oedg.Euler(gamma=1.4, gas_constant=287.05)
PRESSURE, TEMPERATURE, BACK_PRESSURE = 5e5, 300.0, 3.8e5
THROAT, INLET, OUTLET = 0.02, -0.15, 0.2  # The throat's radius or half height, and the ends.
T_START, T_END = 0.005, 0.015  # By then the shock has formed, and has all but come to rest.


def setup(
    resolution: int = 6,
    degree: int = 2,
    cell: str = "quadrilateral",
    backend: str = "auto",
    sharp: bool = False,
    axisymmetric: bool = True,
) -> oedg.Solver:
    """The solver at t = 0, with the air at rest and `resolution` cells from axis to wall.

    Args:
        resolution: Cells from the axis to the wall.
        degree: The polynomial degree.
        cell: The shape of the cells.
        backend: The assembler.
        sharp: The sharp damping in place of the paper's.
        axisymmetric: A round nozzle in place of a plane one.
    """
    bcs = [
        oedg.StagnationInlet("inlet", PRESSURE, TEMPERATURE),
        oedg.PressureOutlet("outlet", BACK_PRESSURE),
        oedg.SlipWall("wall"),
        oedg.SlipWall("axis"),
    ]
    still = AIR.from_primitive(PRESSURE / (AIR.gas_constant * TEMPERATURE), [0, 0], PRESSURE)
    mesh = geometry_mesh("nozzle", resolution, cell)
    return oedg.Solver(
        mesh,
        AIR,
        degree,
        still,
        bcs,
        backend=backend,
        sharp=sharp,
        axisymmetric=axisymmetric,
        numerical_flux=oedg.flux_hll,
    )


def area(x: float, axisymmetric: bool) -> float:
    """The cross-section over the throat's."""
    return (1 + (x / OUTLET) ** 2) ** (1 + axisymmetric)


def choked_flow(axisymmetric: bool) -> float:
    """In kg/s; for half of a plane nozzle, per metre of span."""
    throat = np.pi * THROAT**2 if axisymmetric else THROAT
    return throat * PRESSURE * np.sqrt(1.4 / (AIR.gas_constant * TEMPERATURE)) / 1.2**3


def exact_shock(axisymmetric: bool) -> float:
    """Where quasi-1D theory puts the shock."""
    there = gas_dynamics.shock_area(area(OUTLET, axisymmetric), BACK_PRESSURE / PRESSURE)
    return OUTLET * np.sqrt(there ** (1 / (1 + axisymmetric)) - 1)


def exact_mach(x: NDArray, axisymmetric: bool) -> list[float]:
    """The Mach number by quasi-1D theory."""
    shock = exact_shock(axisymmetric)
    kept = gas_dynamics.total_pressure_ratio(
        gas_dynamics.mach_number(area(shock, axisymmetric), True)
    )
    return [
        gas_dynamics.mach_number(area(s, axisymmetric) * (kept if s > shock else 1), 0 < s <= shock)
        for s in x
    ]


def shock_position(solver: oedg.Solver, y: float) -> float:
    """Where the flow turns subsonic again, at a distance y from the axis."""
    points, mach = oedg.line_cut(solver, (0, y), (OUTLET, y), "mach", samples=4000)
    return float(points[mach > 1][-1, 0])


def settle(solver: oedg.Solver) -> None:
    """Go on from `T_START` to the steady state."""
    try:
        solver.solve_steady(max_iterations=40)
    except oedg.ConvergenceError:  # As on coarse triangles.
        report(f"Newton's method did not converge, so the run goes on to t = {T_END} s.")
        solver.run(T_END)


if __name__ == "__main__":
    options = parse_options(setup)
    solver, round_ = setup(**options.problem), options.problem["axisymmetric"]
    history = oedg.Flows("outlet", options.output / "flow.csv", every=1e-4)
    run(solver, T_START, options, callbacks=[history])
    settle(solver)

    exact = choked_flow(round_)
    for name, sign in [("inlet", -1), ("outlet", 1)]:
        mass = sign * oedg.flow(solver, name)[0]
        report(
            f"Flow through the {name}: {mass:.5g} kg/s ({mass / exact - 1:+.3%} from {exact:.5g})"
        )
    places = " to ".join(f"{shock_position(solver, y):.4f}" for y in (0, THROAT))
    report(f"The shock is at x = {places} m; by quasi-1D theory, at {exact_shock(round_):.4f} m.")

    oedg.plot(solver, options.output / "mach.png", "mach", contours=20, width=1400)
    points, mach = oedg.line_cut(solver, (INLET, 0), (OUTLET, 0), "mach", samples=1000)
    with panels(options.output / "axis.png") as ((axes,),):
        axes.plot(points[:, 0], exact_mach(points[:, 0], round_), "k--", label="quasi-1D theory")
        axes.plot(points[:, 0], mach, label="on the axis")
        axes.set(xlabel="x in m", ylabel="Mach number")
        axes.legend()
