"""Far-field cuts so far."""

from functools import cached_property

import numpy as np

from ...acquisition._growing_run import GrowingRun
from ...procedures._drift import run_drift
from ...procedures._spherical._cut_plan import Circle
from ...procedures._spherical._record import Setup, frequencies_of
from ...processing._gain import LEVEL_PER_VOLT2, boresight_power
from .._figures_text import cut_title
from ._figures import Coordinate
from ._pace import Choice, View
from ._plan_map import PlanMap
from ._subject import Subject
from ._summary import UNGATED


class FarCuts(Subject):
    def __init__(self, run: GrowingRun) -> None:
        super().__init__(run)
        self._setup = Setup.of(run)
        self.doubts, self.corrects_drift = self._setup.doubts, self._setup.correct_drift

    @cached_property
    def layout(self) -> PlanMap:
        labels = self.run.plan.labels
        layers = [
            (f"{cut_title(str(Circle(*circle)))}, {name}", points)
            for cut, circle in enumerate(self._setup.cuts or ())
            for component, name in enumerate(("Eθ", "Eφ"))
            for points in [
                np.flatnonzero((labels["cut"] == cut) & (labels["component"] == component))
            ]
            if len(points)
        ]
        angle_deg = (labels["angle_deg"].round(9) + 180) % 360 - 180
        return PlanMap([Coordinate("Angle along the cut (°)", angle_deg)], layers)

    def map(self, choice: Choice) -> View:
        run, setup, part = self.run, self._setup, self.part(choice)
        readings = run.values(part)[:, 0]
        if setup.correct_drift and (drift := run_drift(run)):
            readings[run.done] /= drift.gain(run.time_s[run.done], part)
        field = setup.corrected(readings, run.plan.labels, slice(None), part)[:, 0]
        if setup.gain:
            probe = setup.probe_waves(frequencies_of(run))
            probe_power = boresight_power(probe)[part] if probe else 1
            field *= setup.radius_m * np.sqrt(LEVEL_PER_VOLT2 / probe_power)
            unit, levels = "dBi", "Realised gain in each polarisation"
        else:
            field /= np.nanmax(np.abs(field), initial=np.finfo(float).tiny)
            unit, levels = "dB", "Levels relative to the highest so far"
        return {
            "title": "Far-field cuts so far",
            "figure": self.layout.figure(field, choice, unit),
            "caption": f"{levels}, at {self.frequencies[choice.frequency]}."
            + UNGATED * bool(setup.gate),
        }
