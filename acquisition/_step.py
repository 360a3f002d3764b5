"""A measurement as steps, between which someone or something changes the set-up."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, runtime_checkable

from numpy.typing import NDArray

Arrays = Mapping[str, NDArray[Any]]
Decision = Literal["redo", "back", "accept", "stop"]


@dataclass(frozen=True, kw_only=True)
class Step:
    """`instruction` is for a person, and empty if none is needed. `setup` says the same as JSON."""

    name: str
    instruction: str = ""
    setup: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Problem:
    """Why a reading looks wrong. The fault may instead lie in the `earlier` steps, by name.

    One that `is_finding` may be a true result, such as a failed verification.
    """

    message: str
    earlier: tuple[str, ...] = ()
    can_accept: bool = True
    is_finding: bool = False


@runtime_checkable
class Operator(Protocol):
    """Whoever changes the set-up. RF is off and the axes are at rest during each call."""

    def prepare(self, step: Step) -> None:
        """Return when the set-up is as the step says."""
        ...

    def decide(self, step: Step, problem: Problem, failures: int) -> Decision:
        """Redo the step, go back to the problem's earlier steps, accept the reading, or stop.

        `failures` counts this step's, since the run was started or resumed.
        """
        ...


class Unattended:
    """An operator who cannot look at the bench, and so never accepts a doubtful standard."""

    def prepare(self, step: Step) -> None:
        """There is nothing to do, unless a subclass has."""

    def decide(self, step: Step, problem: Problem, failures: int) -> Decision:
        if failures == 1:
            return "redo"
        if problem.is_finding:
            return "accept"
        return "back" if failures == 2 and problem.earlier else "stop"


class StepBench(Protocol):
    """The instruments of a step run."""

    def identities(self) -> dict[str, str]: ...

    def measure(self, step: Step) -> Arrays:
        """Set the instruments up afresh and take the raw readings. Called again after an error."""
        ...

    def judge(self, step: Step, readings: Mapping[str, Arrays]) -> Problem | None:
        """`readings` has this step's, and those of every step that is done, by name."""
        ...

    def make_safe(self) -> list[str]:
        """Stop motion and turn RF off. Returns what failed."""
        ...
