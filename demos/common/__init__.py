"""What the demos share: flags, a run with its output, meshes, and things to compare with."""

from common.boxes import box_mesh, everywhere, side
from common.options import Options, parse_options
from common.running import STEADY, report, run

__all__ = ["STEADY", "Options", "box_mesh", "everywhere", "parse_options", "report", "run", "side"]
