"""Explicit steps towards the steady state, for states that Newton's method cannot start from.

They are those of `Solver.run`, with its limiter and its wetting and drying, but each cell takes a
step in proportion to its size, and the time stands still.
"""

import math

from mpi4py import MPI

from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.stepping.integrator import Integrator

_MOST_HALVINGS = 10


def march(integrator: Integrator, openings: Floats, steps: int) -> bool:
    """Take some steps, and return whether all succeeded. Collective.

    Args:
        integrator: It holds the state.
        openings: The surface of each owned cell over its volume.
        steps: How many.
    """
    parts, u, comm = integrator.parts, integrator.u, integrator.comm
    least = comm.allreduce(openings.min(initial=math.inf), op=MPI.MIN)
    for _ in range(steps):
        # One speed for all cells: a front may enter a cell in which nothing moves yet.
        parts.problem.cells.sweep.rouse(u.x.array)
        rates = parts.rule.rates(u.x.array)
        speed = comm.allreduce((rates / openings).max(initial=0), op=MPI.MAX)
        if not 0 < speed < math.inf:
            return False
        for halvings in range(_MOST_HALVINGS):
            parts.problem.symbols.dt.value = dt = integrator.cfl / (speed * least * 2**halvings)
            if not parts.step.take(u, integrator.t, dt, None, span=0, fractions=least / openings):
                break
        else:
            return False
        integrator.after_step()
    return True
