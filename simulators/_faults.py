"""Faults for a simulated instrument, drawn from a seed."""

import random
from collections import Counter
from collections.abc import Collection, Mapping
from typing import Literal, get_args

from ..model import InputError

Fault = Literal["dropped-link", "late-reply", "cut-block", "reset", "stall", "overload"]
LINK_FAULTS = frozenset({"dropped-link", "late-reply", "cut-block"})


class Faults:
    """Each command meets one of `kinds` with the probability `rate`.

    `at` adds faults at given commands, counted from 0 by `commands`. A late reply comes `late_s`
    late, in real time. `injected` counts the faults so far, by kind.
    """

    def __init__(
        self,
        rate: float = 0.0,
        kinds: Collection[Fault] = ("dropped-link", "late-reply", "cut-block"),
        *,
        seed: int = 0,
        late_s: float = 6.0,
        at: Mapping[int, Fault] | None = None,
    ) -> None:
        self.at: dict[int, Fault] = dict(at or {})
        if not (0 <= rate <= 1 and {*kinds, *self.at.values()} <= set(get_args(Fault))):
            raise InputError(
                f"Faults need a rate from 0 to 1, and kinds from: {', '.join(get_args(Fault))}."
            )
        self.rate, self.kinds, self.late_s = rate, sorted(kinds), late_s
        self.commands = 0
        self.injected: Counter[str] = Counter()
        self._random = random.Random(seed)

    @property
    def are_possible(self) -> bool:
        return bool(self.rate or self.at)

    def draw(self, possible: frozenset[str]) -> str | None:
        """The next command's fault, for an instrument that can suffer `possible` ones."""
        fault = self.at.get(self.commands)
        self.commands += 1
        if not fault and self._random.random() < self.rate:
            kinds = [kind for kind in self.kinds if kind in possible | LINK_FAULTS]
            fault = self._random.choice(kinds) if kinds else None
        if fault:
            self.injected[fault] += 1
        return fault

    def toss(self) -> bool:
        return self._random.random() < 0.5
