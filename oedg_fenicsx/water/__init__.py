"""Shallow water, and wetting and drying for any law that `ConservationLaw.dries`.

This part stands on top of the core, which never imports it. Here are all the places where it hooks
in.
"""

from oedg_fenicsx.output._fields import view_of
from oedg_fenicsx.output.overlays import OVERLAYS
from oedg_fenicsx.physics.law import whole_flux
from oedg_fenicsx.spatial.discretisation import discretise, has_empty_regions
from oedg_fenicsx.spatial.projection import initial_data
from oedg_fenicsx.water.discretisation import WaterDiscretisation, dries, flux_with_pressure
from oedg_fenicsx.water.flood_map import FloodMap, FloodView
from oedg_fenicsx.water.land import Land
from oedg_fenicsx.water.law import StillWater
from oedg_fenicsx.water.still_water import StillData

discretise.register(dries, WaterDiscretisation)
has_empty_regions.register(dries, dries)
whole_flux.register(dries, flux_with_pressure)
initial_data.register(StillWater, StillData)
view_of.register(FloodMap, FloodView)
OVERLAYS.append(Land())
