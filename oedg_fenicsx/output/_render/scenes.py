"""What pyvista renders: a surface in colour, contour lines or schlieren, as an image."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pyvista as pv
from matplotlib.colors import LinearSegmentedColormap
from numpy.typing import NDArray

if TYPE_CHECKING:
    from oedg_fenicsx.output._render.look import Look

# Schlieren shades as exp(-k |gradient| / steepest); this k shows weak waves beside a shock.
_SCHLIEREN_CONTRAST = 15.0
_NO_MESH = "#d9d9d9"
_EYE = np.array([2.4, 1.7, 1.4])


class Scene:
    """An off-screen window that shows the window of `look`."""

    def __init__(self, look: Look, size: tuple[int, int]) -> None:
        self._look = look
        self._plotter = pv.Plotter(off_screen=True, window_size=list(size), lighting="light kit")
        # Multisampling takes four times the memory, and shows the seams between cells.
        self._plotter.disable_anti_aliasing()
        self._plotter.render_window.SetMultiSamples(0)
        self._aspect = size[0] / size[1]

    def image(
        self,
        surface: pv.PolyData,
        lines: pv.PolyData | None,
        limits: tuple[float, float],
        overlay: tuple[pv.PolyData, list[str]] | None,
    ) -> NDArray:
        """Render a surface whose "value" lies within `limits`, under contours and an overlay."""
        look, plotter = self._look, self._plotter
        low, high = look.corners()
        flat = len(low) == 2
        plotter.clear_actors()
        plotter.set_background(_NO_MESH if flat else "white")
        # Unlit, a surface shows ambient + diffuse times its colour, so these must add up to 1.
        light = {"lighting": not flat, "ambient": 0.55, "diffuse": 0.45, "show_scalar_bar": False}
        if look.style == "contours":
            plotter.add_mesh(self._placed(surface), color="white", **light)
        else:
            values = (surface.point_data["value"] - limits[0]) / (limits[1] - limits[0])
            schlieren = look.style == "schlieren"
            shades = np.exp(-_SCHLIEREN_CONTRAST * values) if schlieren else values
            cmap = "gray" if schlieren else look.cmap
            plotter.add_mesh(
                self._placed(surface),
                scalars=shades.astype(np.float32),
                cmap=cmap,
                clim=(0, 1),
                nan_color="magenta",
                **light,
            )
        if lines is not None and lines.n_cells:
            lines = self._placed(lines)
            # Towards the eye, so that the surface does not hide them.
            lines.points += 0.002 * (np.array([0, 0, 1]) if flat else _EYE)
            thickness = max(1.0, look.width / 1600)
            plotter.add_mesh(lines, color="black", line_width=thickness, lighting=False)
        if overlay is not None and overlay[0].n_cells:
            shape, colours = (
                self._placed(overlay[0]),
                LinearSegmentedColormap.from_list("", overlay[1]),
            )
            shape.points[:, 2] = 0.004
            shades = overlay[0].point_data["value"].astype(np.float32)
            plotter.add_mesh(shape, scalars=shades, cmap=colours, clim=(0, 1), **light)
        self._aim((high - low) / (high - low).max())
        plotter.render()
        return plotter.screenshot(return_img=True)

    def _placed(self, shape: pv.PolyData) -> pv.PolyData:
        """The bare shape, with the window centred and of size 1: OpenGL has few digits."""
        low, high = self._look.corners()
        points = np.zeros((shape.n_points, 3), dtype=np.float32)
        points[:, : len(low)] = (shape.points[:, : len(low)] - (low + high) / 2) / (
            high - low
        ).max()
        placed = pv.PolyData()
        placed.points = points
        placed.SetPolys(shape.GetPolys())
        placed.SetLines(shape.GetLines())
        return placed

    def _aim(self, sides: NDArray) -> None:
        """Point the camera at the window, whose sides are `sides`."""
        plotter = self._plotter
        plotter.enable_parallel_projection()
        if len(sides) == 2:
            plotter.camera_position = [(0, 0, 2), (0, 0, 0), (0, 1, 0)]
            plotter.camera.parallel_scale = sides[1] / 2
        else:
            box = pv.Box(np.column_stack([-sides, sides]).ravel() / 2)
            plotter.add_mesh(box.outline(), color="gray", lighting=False)
            plotter.camera_position = [_EYE, (0, 0, 0), (0, 0, 1)]
            right = np.cross([0, 0, 1], _EYE)
            axes = np.array([right, np.cross(_EYE, right)])
            reach = np.abs(box.points @ axes.T).max(axis=0) / np.linalg.norm(axes, axis=1)
            plotter.camera.parallel_scale = 1.04 * max(reach[0] / self._aspect, reach[1])
            plotter.add_axes(color="black", viewport=(0, 0, 0.16, 0.16))
        plotter.camera.clipping_range = (0.5, 6.0)
