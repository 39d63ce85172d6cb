"""The check that DOLFINx is there, since pip cannot make it: many users bring their own."""

import re
import warnings

_OLDEST, _NEWEST = "0.9", "0.11"
_CURE = (
    f"Activate an environment with DOLFINx {_OLDEST} to {_NEWEST} (conda, Spack, Docker). Or, in a "
    "new virtual environment with Python 3.12 or later on x86-64 Linux, install oedg-fenicsx with "
    "its extra [all], which brings a DOLFINx wheel."
)


def require_dolfinx() -> None:
    """Load MPI and DOLFINx, in that order. Warn of a DOLFINx newer than the tested one.

    Raises:
        ImportError: If DOLFINx is missing, broken or too old. Its ``name`` is ``"dolfinx"``.
    """
    try:
        from mpi4py import MPI

        import dolfinx
    except (ImportError, OSError, RuntimeError) as error:  # The last is mpi4py without an MPI.
        message = f"oedg-fenicsx needs DOLFINx, which cannot be imported ({error}). {_CURE}"
        raise ImportError(message, name="dolfinx") from None
    version = getattr(dolfinx, "__version__", "an unknown version")
    versions = (version, _OLDEST, _NEWEST)
    found, oldest, tested = ([int(n) for n in re.findall(r"\d+", v)[:2]] for v in versions)
    if found < oldest:
        message = f"oedg-fenicsx needs DOLFINx {_OLDEST} or later, but found {version}. {_CURE}"
        raise ImportError(message, name="dolfinx")
    if found > tested and MPI.COMM_WORLD.rank == 0:
        warnings.warn(
            f"oedg-fenicsx was tested with DOLFINx {_NEWEST}, and this is the newer {version}. "
            "If something fails, look for a newer oedg-fenicsx.",
            stacklevel=3,
        )
