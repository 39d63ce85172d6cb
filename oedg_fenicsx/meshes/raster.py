"""Values on a grid of pixels, from a file, as a function of the position."""

import logging
import math
import os
import warnings
from numbers import Real
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from oedg_fenicsx._collective import format_point

logger = logging.getLogger("oedg_fenicsx")

# The side of the windows that are read, and how far `fill="nearest"` looks, in pixels.
_WINDOW, _REACH = 512, 256

# What stands for NODATA by custom, in a file that declares none.
_USUAL_NODATA = (-9999, -32767, -32768, -99999)


def require_rasterio() -> Any:
    """The optional package that reads and writes rasters."""
    try:
        import rasterio
    except ImportError:
        message = "Rasters need rasterio. Install it, or oedg-fenicsx with its extra [raster]."
        raise ImportError(message, name="rasterio") from None
    return rasterio


def read_raster(
    path: str | os.PathLike[str],
    *,
    band: int = 1,
    fill: float | str | None = None,
    interpolate: bool = True,
) -> "Raster":
    """A raster as a function of ``x``, for a bed, a roughness or a level. Not collective.

    Each call reads only windows around its points, so the file may be larger than the memory. A
    call raises a ValueError with the place if a point is on NODATA, or more than a pixel beyond the
    raster. The mesh must be in the raster's coordinates.

    Args:
        path: A GeoTIFF, an ESRI ASCII grid, or any other file that rasterio reads.
        band: Which band, from 1. Its scale and offset are applied.
        fill: What to take on NODATA and beyond the raster: a number, or ``"nearest"`` for the
            nearest pixel with data, up to 256 pixels away.
        interpolate: Bilinear between the pixels' centres. Otherwise each pixel is constant, as for
            classes of land use.

    Returns:
        The function. Its attributes ``bounds`` (the lower and the upper corner), ``crs`` and
        ``transform`` (the matrix from [column, row, 1] to the position) describe the grid.
    """
    return Raster(Path(path), band, fill, interpolate)


class Raster:
    """See `read_raster`."""

    __slots__ = ("_band", "_fill", "_interpolate", "_size", "bounds", "crs", "path", "transform")

    def __init__(self, path: Path, band: int, fill: float | str | None, interpolate: bool) -> None:
        if not (fill in (None, "nearest") or (isinstance(fill, Real) and math.isfinite(fill))):
            raise ValueError(f'fill must be a finite number or "nearest", not {fill!r}.')
        self.path, self._band, self._fill = path.absolute(), band, fill
        self._interpolate = interpolate
        with self._open() as file:
            if band not in file.indexes:
                raise ValueError(f"{path} has the bands {list(file.indexes)}, and no {band!r}.")
            self.crs, self._size = file.crs, np.array(file.shape[::-1])
            self.transform = np.reshape(file.transform[:6], (2, 3))
        extents = self._size[:, None] * [[0, 1, 0, 1], [0, 0, 1, 1]]
        corners = self.transform[:, :2] @ extents + self.transform[:, 2:]
        self.bounds = np.array([corners.min(axis=1), corners.max(axis=1)])
        if MPI.COMM_WORLD.rank == 0 and (doubt := self._doubt()):
            logger.warning("%s %s.", path, doubt)

    def __call__(self, x: NDArray) -> NDArray:
        """The values at the points ``x``, of shape (2, n) or (3, n)."""
        x = np.asarray(x, dtype=float)
        points = x[:2].reshape(2, -1)
        pixels = np.linalg.solve(self.transform[:, :2], points - self.transform[:, 2:])
        inside = np.clip(pixels, 0, self._size[:, None] - 1e-6)
        beyond = ~(
            np.abs(pixels - inside).max(axis=0) <= (_REACH if self._fill == "nearest" else 1)
        )

        values, asked = np.full(len(beyond), np.nan), np.flatnonzero(~beyond)
        windows = (inside[:, asked] // _WINDOW).T @ [1, self._size[0]]
        order = np.argsort(windows, kind="stable")
        with self._open() as file:
            for some in np.split(asked[order], np.flatnonzero(np.diff(windows[order])) + 1):
                if len(some):
                    values[some] = self._in_window(file, inside[:, some])
        if (missing := np.isnan(values)).any():
            if not isinstance(self._fill, Real):
                raise ValueError(self._complaint(points[:, missing.argmax()], beyond[missing][0]))
            values[missing] = self._fill
        return values.reshape(x.shape[1:])

    def _open(self) -> Any:
        rasterio = require_rasterio()
        if not self.path.exists():
            raise FileNotFoundError(f"There is no raster {self.path}.")
        try:
            # Text grids would otherwise be rounded to single precision.
            with warnings.catch_warnings(), rasterio.Env(AAIGRID_DATATYPE="Float64"):
                warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
                return rasterio.open(self.path)
        except rasterio.errors.RasterioError as error:
            raise ValueError(f"{self.path} is damaged or is no raster: {error}") from None

    def _read(self, file: Any, pixels: NDArray, margin: int) -> tuple[NDArray, NDArray]:
        """The window around some pixels, as [column, row] with NaN for NODATA, and its corner."""
        low = np.maximum(pixels.min(axis=1).astype(int) - margin, 0)
        high = np.minimum(pixels.max(axis=1).astype(int) + margin + 1, self._size)
        try:
            data = file.read(self._band, window=((low[1], high[1]), (low[0], high[0])), masked=True)
        except require_rasterio().errors.RasterioError as error:
            raise ValueError(f"{self.path} is damaged: {error.__cause__ or error}") from None
        if file.nodatavals[self._band - 1] is None:
            data[np.isin(data.data, _USUAL_NODATA)] = np.ma.masked
        scale, offset = file.scales[self._band - 1], file.offsets[self._band - 1]
        values = scale * data.astype(float).filled(np.nan).T + offset
        return np.where(np.abs(values) < 1e30, values, np.nan), low[:, None]  # Undeclared NODATA.

    def _in_window(self, file: Any, pixels: NDArray) -> NDArray:
        data, corner = self._read(file, pixels, 1)
        values = data[*(pixels - corner).astype(int)]
        if self._interpolate:  # Of the four centres around a point, those with data.
            centres = np.clip(pixels - corner - 0.5, 0, np.array(data.shape)[:, None] - 1)
            low, high = np.floor(centres).astype(int), np.ceil(centres).astype(int)
            sides = (low, 1 - (centres - low)), (high, centres - low)
            change, total = np.zeros((2, len(values)))
            for (i, u), (j, v) in ((first, second) for first in sides for second in sides):
                rise = data[i[0], j[1]] - values
                weight = np.where(np.isnan(rise), 0, u[0] * v[1])
                change, total = change + weight * np.nan_to_num(rise), total + weight
            values = values + change / np.maximum(total, 0.25)
        if self._fill == "nearest" and (missing := np.isnan(values)).any():
            values[missing] = self._nearest(file, pixels[:, missing].astype(int))
        return values

    def _nearest(self, file: Any, pixels: NDArray) -> NDArray:
        data, corner = self._read(file, pixels, _REACH)
        known = np.pad(~np.isnan(data), 1, constant_values=True)
        surrounded = known[2:, 1:-1] & known[:-2, 1:-1] & known[1:-1, 2:] & known[1:-1, :-2]
        rim = np.array(np.nonzero(known[1:-1, 1:-1] & ~surrounded))
        gaps, which = np.unique(pixels - corner, axis=1, return_inverse=True)
        values = np.full(gaps.shape[1], np.nan)
        for i, gap in enumerate(gaps.T if rim.size else []):
            squares = ((rim - gap[:, None]) ** 2).sum(axis=0)
            if squares.min() <= _REACH**2:
                values[i] = data[*rim[:, squares.argmin()]]
        return values[which.ravel()]

    def _complaint(self, point: NDArray, beyond: bool) -> str:
        place = f"x = {format_point(point)}"
        cure = "a number as fill" if self._fill else 'fill="nearest" or a number as fill'
        if not beyond:
            return f"{self.path} has NODATA at {place}. Keep the mesh off it, or pass {cure}."
        low, high = map(format_point, self.bounds)
        return (
            f"{place} is beyond {self.path}, which reaches from {low} to {high}. Check that the "
            f"mesh is in the raster's coordinates. Then shrink it, or pass {cure}."
        )

    def _doubt(self) -> str | None:
        cure = "Reproject it to metres, such as UTM: lengths must be in the unit of the heights"
        if self.crs and self.crs.is_geographic:
            return f"has its coordinates in degrees. {cure}"
        if self.crs and self.crs.to_dict().get("proj") in ("merc", "webmerc"):
            return f"is in Mercator's projection, which stretches lengths. {cure}"
        if self.crs and self.crs.is_projected and self.crs.linear_units_factor[1] != 1:
            return (
                f"has its coordinates in the unit {self.crs.linear_units!r}. Reproject it to "
                "metres, or give its heights and the law's constants, such as gravity, in that unit"
            )
        if np.array_equal(self.transform, np.eye(2, 3)):
            return "has no coordinates, so x and y count its columns and rows"
        # A laboratory's grid is as fine, but lies at the origin.
        far = np.abs(self.bounds).max() > 10 * np.ptp(self.bounds, axis=0).max()
        if (
            not self.crs
            and far
            and abs(self.transform[0, 0]) < 0.01
            and (abs(self.bounds) <= [360, 90]).all()
        ):
            return f"seems to have its coordinates in degrees. {cure}"
        return None
