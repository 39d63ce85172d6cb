"""Fields on a grid of pixels, as a GeoTIFF."""

import math
import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from oedg_fenicsx._collective import together
from oedg_fenicsx._hooks import ends_together
from oedg_fenicsx.meshes.raster import Raster, read_raster, require_rasterio
from oedg_fenicsx.output._evaluate import cell_boxes
from oedg_fenicsx.output._fields import FieldsLike, Source, mesh_of, several_fields, view_of
from oedg_fenicsx.output.sampling import Located
from oedg_fenicsx.stepping.schedule import positive_number

_NODATA = -9999.0
_AT_ONCE, _MOST_PIXELS = 2**18, 10**9


@ends_together
def write_raster(
    source: Source,
    path: str | os.PathLike[str],
    fields: FieldsLike = None,
    *,
    like: Any = None,
    pixel: float | None = None,
) -> Path:
    """Write fields of a 2D mesh as a GeoTIFF, with a named band for each component. Collective.

    A pixel has the value at its centre. Outside the mesh, and for a NaN, that is NODATA (-9999).

    Args:
        source: A solver, a `FloodMap` or a Function.
        path: The file, which replaces an older one atomically.
        fields: Names of fields, or a dictionary from names to UFL. By default the source's fields.
        like: A raster's file, or what `read_raster` returns. The result has its coordinate system,
            and those of its pixels that cover the mesh. A `FloodMap` brings its own.
        pixel: The side of a pixel. By default that of ``like``, or else a third of a median cell's.

    Returns:
        The path.
    """
    rasterio, mesh, path = require_rasterio(), mesh_of(source), Path(path)
    comm, chosen = mesh.comm, several_fields(source, fields)
    check_raster_output(mesh)
    like = view_of(source).grid if like is None else like
    with together(comm):
        like = like if like is None or isinstance(like, Raster) else read_raster(like)
    transform, (width, height) = _grid(mesh, like, pixel)
    names = [
        name + "".join(f"[{i}]" for i in component)
        for name, field in chosen.items()
        for component in np.ndindex(field.shape)
    ]
    profile = {"driver": "GTiff", "dtype": "float32", "nodata": _NODATA, "compress": "deflate"}
    profile |= {"width": width, "height": height, "count": len(names), "bigtiff": "if_safer"}
    profile |= {"transform": rasterio.Affine(*transform.ravel()), "crs": like and like.crs}
    partial, rows = path.with_name(path.name + ".partial"), max(_AT_ONCE // width, 1)

    with ExitStack() as stack:
        with together(comm):
            if comm.rank == 0:
                path.parent.mkdir(parents=True, exist_ok=True)
                stack.callback(partial.unlink, missing_ok=True)
                file = rasterio.open(partial, "w", **profile)
                stack.enter_context(file).descriptions = names
        for top in range(0, height, rows):
            row, column = np.mgrid[top : min(top + rows, height), :width] + 0.5
            points = np.c_[column.ravel(), row.ravel(), np.ones(row.size)] @ transform.T
            values = Located(mesh, points).values(list(chosen.values()))
            bands = np.column_stack([v.reshape(len(points), -1) for v in values]).T
            with together(comm):
                if comm.rank == 0:
                    bands = np.where(np.isnan(bands), _NODATA, bands).reshape(-1, *row.shape)
                    file.write(bands.astype("f4"), window=((top, top + len(row)), (0, width)))
        with together(comm):
            if comm.rank == 0:
                file.close()
                os.replace(partial, path)
    return path


def check_raster_output(mesh: Any) -> None:
    """Refuse if no raster can be written of this mesh."""
    require_rasterio()
    if mesh.geometry.dim != 2:
        raise ValueError(f"A raster needs a 2D mesh, not one in {mesh.geometry.dim}D.")


def _grid(mesh: Any, like: Raster | None, pixel: float | None) -> tuple[np.ndarray, list[int]]:
    """The matrix from [column, row, 1] to the position, and the numbers of columns and rows."""
    lower, upper = (corner[:, :2] for corner in cell_boxes(mesh))
    if like is None and pixel is None:
        median = np.median((upper - lower).max(axis=1)) if len(lower) else math.inf
        pixel = float(f"{mesh.comm.allreduce(median, op=MPI.MIN) / 3:.1g}")
    axes, origin = np.hsplit(np.eye(2, 3) if like is None else like.transform, [2])
    if pixel is not None:
        axes = positive_number("pixel", pixel) * np.diag([1, -1])

    corners = [np.where(high, upper, lower) for high in np.ndindex(2, 2)]
    pixels = np.linalg.solve(axes, np.vstack(corners).T - origin)
    extremes = np.array([-pixels, pixels]).max(axis=2, initial=-np.inf).copy()
    mesh.comm.Allreduce(MPI.IN_PLACE, extremes, op=MPI.MAX)
    extremes = np.ceil(extremes - 1e-6)
    size = [max(int(n), 1) for n in extremes.sum(axis=0)]
    if math.prod(size) > _MOST_PIXELS:
        raise ValueError(f"That would be {size[0]} by {size[1]} pixels. Pass a larger pixel.")
    return np.hstack([axes, origin - axes @ extremes[0, :, None]]), size
