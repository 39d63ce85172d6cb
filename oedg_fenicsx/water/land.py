"""Dry land in pictures: the fields that it is drawn from. The drawing is in land_drawing.py."""

from pathlib import Path
from typing import Any

import ufl
from dolfinx import fem

from oedg_fenicsx.solver.solver import Solver
from oedg_fenicsx.water.flood_map import FloodMap, wetting_of


class Land:
    """An `Overlay`, whose layers are the depth and any bed."""

    program = Path(__file__).with_name("land_drawing.py")

    def layers(self, source: Any, field: str) -> dict[str, Any]:
        """See `Overlay`."""
        if isinstance(source, FloodMap):
            known = source.fields()
            if field in ("arrival", "speed"):  # They are known only above the threshold.
                known["depth"] -= source._threshold
        elif isinstance(source, Solver) and (wetting := wetting_of(source)):
            # Shown as a pool, a film is deeper in its cell's lowest corner. It is still land.
            stored = fem.Function(source.u.function_space, source.u.x)
            known = {"depth": ufl.min_value(source.u[0], stored[0])}
            known |= {} if wetting.bed is None else {"bed": wetting.bed.function}
        else:
            return {}
        return {name: known[name] for name in self.layers_in_series(list(known), field)}

    def layers_in_series(self, names: list[str], field: str) -> list[str]:
        """See `Overlay`."""
        wanted = ("depth", "bed") if "depth" in names and field != "bed" else ()
        return [name for name in wanted if name in names]
