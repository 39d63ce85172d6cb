"""From a frame of Lagrange cells to flat polygons that carry one scalar, called "value"."""

import numpy as np
import pyvista as pv
from numpy.typing import NDArray
from vtkmodules.vtkCommonDataModel import vtkNonMergingPointLocator
from vtkmodules.vtkFiltersCore import vtkAppendPolyData, vtkCutter


def read_frame(file: str, field: str) -> pv.UnstructuredGrid:
    """Read one field of a frame; a vector becomes its length, or in 1D its component."""
    reader = pv.get_reader(file)
    reader.disable_all_point_arrays()
    reader.enable_point_array(field)
    grid = reader.read()
    if grid.n_cells == 0 or field not in grid.point_data:
        raise OSError(f"{file} cannot be read, or lacks the field {field!r}.")
    values = np.asarray(grid.point_data[field])
    if values.ndim == 2:
        is_axial = dimension(grid) == 1 and not values[:, 1:].any()
        values = values[:, 0] if is_axial else np.linalg.norm(values, axis=1)
    grid.clear_data()
    grid.point_data["value"] = values.astype(float, copy=False)
    return grid


def dimension(grid: pv.UnstructuredGrid) -> int:
    """The dimension of the cells."""
    return int(grid.GetCell(0).GetCellDimension())


def subdivided(grid: pv.UnstructuredGrid) -> pv.PolyData:
    """Cut 2D cells along their lattice of nodes, many times faster than VTK's general filter."""
    cell = grid.GetCell(0)
    count, is_triangle = cell.GetNumberOfPoints(), cell.GetNumberOfEdges() == 3
    degree = round((np.sqrt(8 * count + 1) - 3) / 2 if is_triangle else np.sqrt(count) - 1)
    i, j = np.rint(np.reshape(cell.GetParametricCoords(), (-1, 3))[:, :2].T * degree).astype(int)
    node = np.full((degree + 1, degree + 1), -1)
    node[i, j] = np.arange(count)
    squares = np.stack([node[:-1, :-1], node[1:, :-1], node[1:, 1:], node[:-1, 1:]], axis=-1)
    polygons = squares.reshape(-1, 4)
    if is_triangle:
        polygons = np.vstack([polygons[:, [0, 1, 3]], polygons[:, [1, 2, 3]]])
        polygons = polygons[(polygons >= 0).all(axis=1)]
    faces = (count * np.arange(grid.n_cells)[:, None, None] + polygons).reshape(-1, 4 - is_triangle)
    return _surface(grid.points, faces, grid.point_data["value"])


def sliced(grid: pv.UnstructuredGrid, point: NDArray, window: list[float]) -> pv.PolyData:
    """Cut 3D cells by the three axis planes through `point`, within the window."""
    # pyvista's `slice` and `clip_box` merge the points that cells share, which loses the jumps.
    planes = vtkAppendPolyData()
    for normal in np.eye(3):
        cutter = vtkCutter()
        cutter.SetInputData(grid)
        cutter.SetCutFunction(pv.generate_plane(normal, point))
        cutter.SetLocator(vtkNonMergingPointLocator())
        planes.AddInputConnection(cutter.GetOutputPort())
    planes.Update()
    surface = pv.wrap(planes.GetOutput()).cast_to_unstructured_grid()
    low, high = np.reshape(window, (3, 2)).T
    for normal, corner in zip([*-np.eye(3), *np.eye(3)], [low] * 3 + [high] * 3, strict=True):
        if ((surface.points - corner) @ normal > 1e-6 * (high - low).max()).any():
            surface = surface.clip(normal, corner)
    triangles = surface.triangulate()
    faces = triangles.cell_connectivity.reshape(-1, 3)
    return _surface(triangles.points, faces, triangles.point_data["value"])


def joined(surface: pv.PolyData) -> pv.PolyData:
    """Average the values at points that cells share, so that contours and slopes see the jumps."""
    points = surface.points
    # The shift keeps the points of a regular mesh away from the edges of the rounding.
    scale = 2**20 / np.ptp(points, axis=0).max()
    keys = ((points - points.min(axis=0)) * scale + 0.37).astype(np.int64) @ [1, 2**21, 2**42]
    _, first, merged = np.unique(keys, return_index=True, return_inverse=True)
    values = np.bincount(merged, surface.point_data["value"]) / np.bincount(merged)
    return _surface(points[first], merged[surface.regular_faces], values)


def steepness(surface: pv.PolyData) -> pv.PolyData:
    """The length of the gradient along a surface."""
    smooth = joined(surface)
    gradient = smooth.compute_derivative("value").point_data["gradient"]
    smooth.point_data["value"] = np.linalg.norm(gradient, axis=1)
    return smooth


def _surface(points: NDArray, faces: NDArray, values: NDArray) -> pv.PolyData:
    surface = pv.PolyData.from_regular_faces(points, faces)
    surface.point_data["value"] = values
    return surface
