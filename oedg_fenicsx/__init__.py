"""Oscillation-eliminating discontinuous Galerkin (OEDG) shock capturing for FEniCSx."""

# ruff: noqa: E402

from oedg_fenicsx._requirements import require_dolfinx as _require_dolfinx

_require_dolfinx()

from oedg_fenicsx._version import __version__ as __version__
from oedg_fenicsx.checkpoints.format import CheckpointError
from oedg_fenicsx.checkpoints.periodic import Checkpoints
from oedg_fenicsx.filters.oe import OEFilter
from oedg_fenicsx.filters.positivity import PositivityLimiter
from oedg_fenicsx.filters.term import DampingTerm
from oedg_fenicsx.meshes.periodic import create_periodic_box
from oedg_fenicsx.meshes.raster import read_raster
from oedg_fenicsx.meshes.reading import read_mesh
from oedg_fenicsx.output.monitors import Minima, Probes, Residue, Totals
from oedg_fenicsx.output.norms import error_norms
from oedg_fenicsx.output.pictures import animate, plot
from oedg_fenicsx.output.progress import Progress
from oedg_fenicsx.output.raster import write_raster
from oedg_fenicsx.output.sampling import line_cut, sample
from oedg_fenicsx.output.time_series import TimeSeries
from oedg_fenicsx.output.walls.flows import Flows, flow
from oedg_fenicsx.output.walls.forces import Forces, force
from oedg_fenicsx.output.walls.profile import WallProfile, wall_profile
from oedg_fenicsx.physics.conditions import (
    BoundaryCondition,
    BoundaryPoint,
    FarField,
    Inflow,
    Outflow,
    SlipWall,
)
from oedg_fenicsx.physics.euler import Euler
from oedg_fenicsx.physics.fluxes import flux_hll, flux_hllc, flux_llf
from oedg_fenicsx.physics.gas_conditions import PressureOutlet, StagnationInlet
from oedg_fenicsx.physics.law import ConservationLaw
from oedg_fenicsx.physics.navier_stokes import NavierStokes, NoSlipWall, Sutherland
from oedg_fenicsx.physics.scalar import Advection, Burgers
from oedg_fenicsx.physics.symbols import space_time
from oedg_fenicsx.physics.table import Table
from oedg_fenicsx.solver.solver import Solver
from oedg_fenicsx.steady.solve import ConvergenceError
from oedg_fenicsx.stepping.callback import Callback, StopRun
from oedg_fenicsx.stepping.integrator import BlowUpError
from oedg_fenicsx.stepping.schemes import RungeKutta
from oedg_fenicsx.water.budget import WaterBudget
from oedg_fenicsx.water.conditions import Discharge, NormalDepth, WaterLevel
from oedg_fenicsx.water.cross_section import CrossSection, flow_across
from oedg_fenicsx.water.flood_map import FloodMap
from oedg_fenicsx.water.law import ShallowWater
from oedg_fenicsx.water.sources import Inlet

__all__ = [
    "Advection",
    "BlowUpError",
    "BoundaryCondition",
    "BoundaryPoint",
    "Burgers",
    "Callback",
    "CheckpointError",
    "Checkpoints",
    "ConservationLaw",
    "ConvergenceError",
    "CrossSection",
    "DampingTerm",
    "Discharge",
    "Euler",
    "FarField",
    "FloodMap",
    "Flows",
    "Forces",
    "Inflow",
    "Inlet",
    "Minima",
    "NavierStokes",
    "NoSlipWall",
    "NormalDepth",
    "OEFilter",
    "Outflow",
    "PositivityLimiter",
    "PressureOutlet",
    "Probes",
    "Progress",
    "Residue",
    "RungeKutta",
    "ShallowWater",
    "SlipWall",
    "Solver",
    "StagnationInlet",
    "StopRun",
    "Sutherland",
    "Table",
    "TimeSeries",
    "Totals",
    "WallProfile",
    "WaterBudget",
    "WaterLevel",
    "animate",
    "create_periodic_box",
    "error_norms",
    "flow",
    "flow_across",
    "flux_hll",
    "flux_hllc",
    "flux_llf",
    "force",
    "line_cut",
    "plot",
    "read_mesh",
    "read_raster",
    "sample",
    "space_time",
    "wall_profile",
    "write_raster",
]
