"""Whether the matrices will fit, found out before the system ends the job for want of memory."""

import math
import re
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

from oedg_fenicsx._collective import together
from oedg_fenicsx.kernels.cellwise import Cellwise

KRYLOV_VECTORS = 50


def needed_bytes(cells: Cellwise) -> int:
    """For this rank's matrix and its factors, one colour's blocks, the means' level and vectors."""
    count, facets = cells.sweep.pairs.neighbour.shape
    n, size = cells.num_components, cells.num_components * cells.basis.size
    blocks = (2 * (facets + 1) + 1) * size**2 + 12 * facets * n**2
    return 8 * count * (blocks + (2 * KRYLOV_VECTORS + 30) * size)


def free_bytes() -> float:
    """What Linux says is available, within any container's limit. Elsewhere, infinity."""

    def number(path: str, label: str = "") -> int:
        found = re.search(rf"^{label}\s*(\d+)", Path(path).read_text(), re.MULTILINE)
        return int(found[1] if found else "")

    limits = [math.inf]
    with suppress(OSError, ValueError):
        limits.append(1024 * number("/proc/meminfo", "MemAvailable:"))
    with suppress(OSError, ValueError):
        group = "/sys/fs/cgroup" + Path("/proc/self/cgroup").read_text().partition("0::")[2].strip()
        limits.append(number(f"{group}/memory.max") - number(f"{group}/memory.stat", "anon "))
    with suppress(OSError, ValueError):
        used = 1024 * number("/proc/self/status", "VmSize:")
        limits.append(number("/proc/self/limits", "Max address space") - used)
    return min(limits)


def require_memory(cells: Cellwise) -> None:
    """Raise a MemoryError on all ranks if those of some node need more than it has. Collective."""
    node = cells.comm.Split_type(MPI.COMM_TYPE_SHARED)
    needed = node.allreduce(needed_bytes(cells))
    node.Free()
    with together(cells.comm):
        if needed > (free := free_bytes()):
            raise MemoryError(
                f"solve_steady needs about {needed / 1e9:.3g} GB on this node for its matrices, "
                f"and {free / 1e9:.3g} GB are free. Use a lower degree, fewer cells or more nodes, "
                "or use run, which needs no matrix."
            )
