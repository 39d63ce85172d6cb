"""Ending a step on a given time, without unsettling a steady flow.

The OE step damps by an amount that is not proportional to dt. So a steady state is one for a
certain dt only, and a shorter step kicks the flow out of it, again at each time of output. Where
that kick outweighs all that a whole step changes, the result is taken from the straight line
between the ends of a whole step instead. That keeps the totals and all convex bounds.
"""

import math

from mpi4py import MPI

import numpy as np

from oedg_fenicsx.meshes.geometry import chunks
from oedg_fenicsx.stepping.integrator import Integrator
from oedg_fenicsx.stepping.timeline import margin

# A step grows by up to this fraction to reach a target, rather than leave a sliver of round-off.
_STRETCH = 1e-6

# No flow settles in fewer steps, and a run that short would feel the cost of one more.
_FEWEST_STEPS = 100


def step_towards(
    integrator: Integrator, target: float, t_end: float, dt: float, by_rule: bool
) -> None:
    """Take a step of `dt`, or a shorter one to `target` or to a break in the data. Collective."""
    t, remaining = integrator.t, target - integrator.t
    reach = min(remaining, dt * (1 + _STRETCH))
    close = margin(t, reach)
    stop = integrator.parts.step.timeline.next_stop(t, reach + close, t_end, by_rule)
    if stop < math.inf:  # Where the data change, the flow is not steady.
        integrator.advance_to(stop if stop < target - close else target, by_rule)
        return
    if remaining > dt * (1 + _STRETCH):
        integrator.advance(dt, by_rule)
        return

    u, line = integrator.u.x.array, None
    if integrator.steps >= _FEWEST_STEPS and remaining * (1 + _STRETCH) < dt < math.inf:
        line = integrator.trial(dt, remaining)
    if line is not None:
        change = _distance(integrator.comm, line, u)
        line -= u
        line *= remaining / dt
        line += u
        totals = [meter.total + remaining / dt * meter.step for meter in integrator.meters]
    arrived = integrator.advance_to(target, by_rule) == remaining
    if arrived and line is not None and _distance(integrator.comm, line, u) > change:
        u[:] = line
        for meter, total in zip(integrator.meters, totals, strict=True):
            meter.total = total
        integrator.after_step()


def _distance(comm: MPI.Comm, a: np.ndarray, b: np.ndarray) -> float:
    largest = max(np.abs(a[part] - b[part]).max(initial=0) for part in chunks(len(a), 2**16))
    return comm.allreduce(largest, op=MPI.MAX)
