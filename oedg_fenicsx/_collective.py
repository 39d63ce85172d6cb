"""Errors that every rank raises together, so that none is left waiting."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike


def shared_error(comm: MPI.Comm, error: BaseException | None) -> BaseException | None:
    """The error of the lowest rank that has one. Collective."""
    first = comm.allreduce(comm.size if error is None else comm.rank, op=MPI.MIN)
    if first == comm.size:
        return None
    if error is not None and comm.rank == first:
        comm.bcast(_portable(error), root=first)
        return error
    return comm.bcast(None, root=first)


def raise_together(comm: MPI.Comm, error: BaseException | None) -> None:
    """Raise on every rank the error of the lowest rank that has one. Collective."""
    if (error := shared_error(comm, error)) is not None:
        raise error


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """Run a block that may fail or exit on some ranks only, and then do so on all. Collective.

    The block itself must not communicate: a rank that has failed would not take part.
    """
    try:
        yield
    except GeneratorExit:  # The garbage collector's doing, at a time of its own on each rank.
        raise
    except BaseException as error:
        raise_together(comm, error)
    else:
        raise_together(comm, None)


def format_point(point: ArrayLike) -> str:
    """Write a place as ``(0.25, 1)``: to six digits, and on a map such as UTM to millimetres."""
    digits = [(x, max(6, len(f"{abs(x):.0f}") + 3)) for x in np.ravel(point)]
    return "(" + ", ".join(f"{x:.{count}g}" for x, count in digits) + ")"


def _portable(error: BaseException) -> BaseException:
    """The error itself if it survives the trip to another rank, else its text."""
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
    return error
