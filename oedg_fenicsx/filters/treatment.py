"""What happens to a Runge-Kutta stage once it is made: the one interface of a `Pipeline`."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from dolfinx import fem

from oedg_fenicsx.kernels.inputs import Inputs
from oedg_fenicsx.kernels.kernel import Kernel
from oedg_fenicsx.meshes.reference import Floats
from oedg_fenicsx.modal.layout import Layout


class StageInStep(NamedTuple):
    """Where a stage stands in its step. The default is for a state by itself.

    Attributes:
        dt: The length of the step.
        step: The sum of the weights with which the stage adds up time derivatives.
        weight: The weight of its result in that of the step.
        first: Whether it is the first stage.
        last: Whether it is the last.
    """

    dt: float = 0.0
    step: float = 0.0
    weight: float = 1.0
    first: bool = True
    last: bool = True


class Treatment:
    """One thing that is done to each cell of a stage, such as the damping or the limiter.

    All treatments of a pipeline are compiled into one kernel, and run in one sweep. For a treatment
    called NAME, ``NAME.h`` declares ``struct NAME``, which is the member ``filter->NAME``, and
    ``NAME.c`` defines the functions that it lists in ``hooks``; ``filter.c`` has their signatures.
    A subclass overrides what it needs. Methods are collective unless they say otherwise.

    Attributes:
        template: The path of those two files in the package, without suffix.
        hooks: Any of "survey", "before" and "apply". A treatment with none is left out.
        complaints: For each check of its survey, what is wrong with a cell that fails it.
        points: The groups of reference points at which it evaluates the state.
        inputs: The data of its pointwise functions, which each pass reads afresh.
        num_sums: How many vectors its survey needs summed over the ranks.
        reads_neighbours: Whether it needs the whole stage first, and so a sweep of its own. It
            then also defines ``produce``; see kernels/sweep.py. Only one treatment may.
        every_stage: Whether that sweep follows every stage, or is for the step as a whole.
        retry: Whether a step that fails is worth repeating with half of dt.
    """

    template: str
    hooks: Sequence[str] = ()
    complaints: Sequence[str] = ()
    points: Sequence[Floats] = ()
    inputs: Inputs | None = None
    num_sums = 0
    reads_neighbours, every_stage, retry = False, True, False

    @property
    def name(self) -> str:
        """Its name in C."""
        return self.template.rpartition("/")[2]

    def context(self, layout: Layout) -> dict[str, Any]:
        """What its templates read."""
        raise NotImplementedError

    def attach(self, kernel: Kernel, sums: Floats) -> None:
        """Fill in its structure in the compiled kernel. ``sums`` has the shape (num_sums, W)."""
        raise NotImplementedError

    def before_stage(self, source: Floats, stage: StageInStep) -> None:
        """Look at a stage's source, ghosts included."""

    def forget(self) -> None:
        """Drop what its surveys have found. Local."""

    def conclude(self, fail: Callable[[str, int], None]) -> bool:
        """Finish a survey, now that the sums are global. Return whether the stage is refused.

        If so, some rank must call ``fail`` with the complaint and the cell.
        """
        return False

    def preview(self, state: Floats) -> Floats:
        """A stage with the cell means that it will have after this treatment. Local."""
        return state

    def show(self, u: fem.Function, points: Any, state: Floats) -> dict[fem.Function, Floats]:
        """The values that output is to show in place of those of some Functions. Local.

        Args:
            u: The solution.
            points: The `CellPoints` in question.
            state: The values of ``u`` as shown so far, shape (cells, points, components).
        """
        return {}
