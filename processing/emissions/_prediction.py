"""The voltage that a board's dipoles would give in the chamber, and which of them cause it."""

from dataclasses import dataclass

import numpy as np

from ...model._arrays import BoolArray, ComplexArray, RealArray
from ...model._errors import warn
from ._fit import POOR_FIT_DB, DipoleModel
from ._transfer import NEAR_NOISE_DB, TransferFunctions


@dataclass(frozen=True, kw_only=True, eq=False)
class Prediction:
    """Arrays start with (frequency, polarisation), vertical first. Amplitudes are RMS.

    dipole_v: what each of the model's dipoles adds to the receiver's voltage.
    noise_v: the voltage's standard deviation, from the scan's and the transfer functions' noise.
    transfer_error_v: a rough size for their other errors, such as those of interpolation.
    stray_v: the size of what the model's stray current would add.
    ideal_v_m: the field at the antenna over an infinite ground plane, with no chamber.
    doubts: the warnings of the fit and of the prediction.
    """

    model: DipoleModel
    dipole_v: ComplexArray
    noise_v: RealArray
    transfer_error_v: RealArray
    stray_v: RealArray
    ideal_v_m: ComplexArray
    doubts: tuple[str, ...]

    @property
    def voltage_v(self) -> ComplexArray:
        return self.dipole_v.sum(axis=-1)

    @property
    def error_v(self) -> RealArray:
        """The likely error: those three together."""
        return np.linalg.norm([self.noise_v, self.transfer_error_v, self.stray_v], axis=0)

    @property
    def is_doubtful(self) -> BoolArray:
        """Where the voltage is under 10 dB above its likely error, or the model fits poorly."""
        is_poor = (self.model.residual_db > POOR_FIT_DB) | self.model.seems_conjugated
        return self._rivals(self.error_v) | is_poor[:, None]

    @property
    def lacks_a_via(self) -> BoolArray:
        """Of shape (frequency,): where the stray current alone makes a voltage doubtful."""
        is_telling = self._rivals(self.stray_v) & (self.stray_v > 0)
        return np.logical_and(is_telling.any(axis=1), not self.model.seems_conjugated)

    def _rivals(self, error_v: RealArray) -> BoolArray:
        return np.abs(self.voltage_v) <= 10 ** (NEAR_NOISE_DB / 20) * error_v

    def shares(self, index: int, polarisation: int) -> RealArray:
        """Each dipole's part in phase with the total. They sum to 1; a negative one cancels."""
        parts = self.dipole_v[index, polarisation]
        return (parts / total).real if (total := parts.sum()) else np.zeros(len(parts))

    def causes(self, index: int, polarisation: int) -> dict[str, float]:
        """The `shares` of each named part of the model, largest first."""
        sources = self.model.sources
        shares = np.bincount(sources.part, self.shares(index, polarisation), len(sources.names))
        return {sources.names[part]: float(shares[part]) for part in np.argsort(-shares)}


def predict(model: DipoleModel, transfer: TransferFunctions) -> Prediction:
    """Equation 4 of Rinas, Zeichner and Frei: the sum of moment times transfer function."""
    transfer = transfer.resampled(model.frequency_hz)
    position, direction = model.sources.position_m, model.sources.direction
    for doubt in (doubts := transfer.doubts(position)):
        warn(doubt)
    each = transfer.at(position, direction)
    dipole_v = each * model.moment_a_m[:, None]
    from_scan = np.column_stack([model.spread(each[:, number]) for number in (0, 1)])
    upright = transfer.rms()[0][..., 2]
    field = model.electric_field(transfer.antenna_m)[:, 0]
    # The antenna faces the origin, and its horizontal polarisation lies across that line.
    bearing = np.arctan2(transfer.antenna_m[1], transfer.antenna_m[0])
    across = np.array([np.sin(bearing), -np.cos(bearing), 0])
    return Prediction(
        model=model,
        dipole_v=dipole_v,
        transfer_error_v=transfer.error_of(position, direction, dipole_v),
        noise_v=np.hypot(from_scan, transfer.noise_of(position, direction, model.moment_a_m)),
        stray_v=upright * np.abs(model.stray_a_m)[:, None],
        ideal_v_m=np.column_stack([field[:, 2], field @ across]),
        doubts=(*model.doubts, *doubts),
    )
