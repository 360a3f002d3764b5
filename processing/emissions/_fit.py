"""Fitting dipoles over a ground plane to a magnetic scan."""

from dataclasses import dataclass

import numpy as np

from ...model import Dipoles, InputError
from ...model._arrays import ComplexArray, RealArray
from ...model._errors import warn
from ...model._units import at_frequencies
from .._results import Progress, SolverStep
from ._images import MagneticCoupling, electric_field
from ._scan import MagneticScan, MagnitudeMap
from ._sources import Sources
from ._strays import StraySearch

NO_PHASE = (
    "A spectrum analyzer's maps have no phase, so they cannot feed the dipole model or a "
    "prediction. Scan with a VNA for that."
)
_CONJUGATED = (
    "The scan fits better with its phases negated, and the wrong sign can put a prediction 10 dB "
    "out. If the receiver reports exp(-iwt), use `rangekit emissions predict --conjugate`, and "
    "set vna.conjugate for later scans."
)
POOR_FIT_DB = -15.0
# Tikhonov weights to choose from, relative to the largest eigenvalue of the normal matrix.
_WEIGHTS = np.logspace(-11, 3, 57)
_DRAWS = 12
_NEAREST_M = 5e-4
# A smaller residual has no room for a missing via.
_CLOSE_FIT_DB = -45.0
_CLEARLY_BETTER_DB = 2.0


@dataclass(frozen=True, kw_only=True, eq=False)
class DipoleModel:
    """`moment_a_m` (frequency, dipole) is RMS, along each of the `sources`' directions.

    residual_db: (frequency,), the norm of what the model leaves of the scan, over the scan's.
    regularisation: (frequency,), the Tikhonov weight over the largest squared singular value.
    stray_m, stray_a_m: (frequency, 3) and (frequency,), roughly the place and the moment of a
        vertical current that would explain part of the residual. It is no part of the model.
    seems_conjugated: the scan would fit clearly better as exp(−iωt).
    doubts: the fit's warnings.
    """

    frequency_hz: RealArray
    sources: Sources
    moment_a_m: ComplexArray
    residual_db: RealArray
    regularisation: RealArray
    stray_m: RealArray
    stray_a_m: ComplexArray
    seems_conjugated: bool
    doubts: tuple[str, ...]
    # (frequency, draw, unknown): errors that would fit the scan as well.
    _errors: ComplexArray

    @property
    def dipoles(self) -> Dipoles:
        """Without their images."""
        moment = self.moment_a_m[..., None] * self.sources.direction
        return Dipoles(self.frequency_hz, self.sources.position_m, moment)

    def electric_field(self, points_m: RealArray) -> ComplexArray:
        """E in V/m over an infinite ground plane, of shape (frequency, point, 3)."""
        return electric_field(self.dipoles, np.array(points_m, float, ndmin=2))

    def magnetic_field(self, points_m: RealArray, index: int) -> ComplexArray:
        """H in A/m at the frequency `index`, of shape (point, 3)."""
        points = np.array(points_m, float, ndmin=2)
        coupling = MagneticCoupling(points, self.sources.position_m, self.sources.direction)
        return coupling.field(self.frequency_hz[index], self.moment_a_m[index])

    def spread(self, weight: ComplexArray) -> RealArray:
        """The standard deviation of Σ weight × moment, for weights (frequency, dipole)."""
        basis = self.sources.basis
        draws = self._errors @ (weight if basis is None else weight @ basis)[..., None]
        return np.sqrt((np.abs(draws) ** 2).mean(axis=(1, 2)))


def fit_dipoles(
    scan: MagneticScan, sources: Sources, *, progress: Progress | None = None
) -> DipoleModel:
    """Least squares at each frequency, with the Tikhonov weight that makes the scan most likely."""
    if isinstance(scan, MagnitudeMap):
        raise InputError(NO_PHASE)
    doubts = require_fittable(scan.position_m, sources)
    coupling = MagneticCoupling(scan.position_m, sources.position_m, sources.direction)
    basis = None if sources.basis is None else sources.basis.astype(np.float32)
    rows = slice(None) if scan.measured.all() else scan.measured.ravel()
    count = len(scan.frequency_hz)
    unknowns = len(sources.position_m) if basis is None else basis.shape[1]
    solution = np.empty((count, unknowns), complex)
    errors = np.empty((count, _DRAWS, unknowns), np.complex64)
    residual_db, weight = np.empty((2, count))
    chance = np.random.default_rng(0).normal(0, 0.5**0.5, (_DRAWS, 2 * unknowns)).view(complex)
    strays, seems_conjugated = StraySearch(scan, sources), False
    stray_m, stray_a_m = np.zeros((count, 3)), np.zeros(count, complex)
    for index, frequency_hz in enumerate(scan.frequency_hz):
        parts = coupling.parts(frequency_hz).reshape(2, -1, len(sources.position_m))[:, rows]
        matrix = np.empty((parts.shape[1], unknowns), complex)
        matrix.real, matrix.imag = parts if basis is None else parts @ basis
        field = scan.field_a_m[index].ravel()[rows]
        solution[index], errors[index], residual_db[index], weight[index] = _solve(
            matrix, field, chance
        )
        if residual_db[index] > _CLOSE_FIT_DB:
            left = field - matrix @ solution[index]
            stray_m[index], stray_a_m[index] = strays.best(frequency_hz, left)
        # Retardation tells the two signs of time apart, and is greatest at the highest frequency.
        if index == count - 1:
            other_db = _solve(matrix, field.conj(), chance)[2]
            seems_conjugated = bool(other_db < residual_db[index] - _CLEARLY_BETTER_DB)
        if progress:
            progress(SolverStep("dipoles", frequency_hz, 1, residual_db[index], index, count))
    doubts += [_CONJUGATED] * seems_conjugated + _unexplained(scan.frequency_hz, residual_db)
    for doubt in doubts:
        warn(doubt)
    return DipoleModel(
        frequency_hz=scan.frequency_hz,
        sources=sources,
        moment_a_m=solution if sources.basis is None else solution @ sources.basis.T,
        residual_db=residual_db,
        regularisation=weight,
        stray_m=stray_m,
        stray_a_m=stray_a_m,
        seems_conjugated=seems_conjugated,
        doubts=tuple(doubts),
        _errors=errors,
    )


def _solve(
    matrix: ComplexArray, field: ComplexArray, chance: ComplexArray
) -> tuple[ComplexArray, ComplexArray, float, float]:
    """The solution, draws of its error, the residual in dB and the relative weight.

    With Gaussian noise and moments of unknown variances, the weight is their ratio. It is chosen
    by the marginal likelihood (MacKay's evidence), so that no noise level need be given.
    """
    from scipy.linalg import eigh
    from scipy.linalg.blas import zherk  # pyright: ignore[reportAttributeAccessIssue]

    if not (total := np.vdot(field, field).real):
        return np.zeros(matrix.shape[1], complex), np.zeros_like(chance), 0.0, _WEIGHTS[-1]
    # The transpose needs no copy for BLAS, and gives the normal matrix's conjugate.
    power, vectors = eigh(zherk(1.0, matrix.T).conj(), lower=False, check_finite=False)
    power = np.maximum(power, 0)
    projection = ((field.conj() @ matrix) @ vectors).conj()
    weights = _WEIGHTS[:, None] * power[-1]
    misfit = np.maximum(total - (abs(projection) ** 2 / (power + weights)).sum(1), 1e-14 * total)
    best = (len(field) * np.log(misfit) + np.log1p(power / weights).sum(1)).argmin()
    damped = power + weights[best]
    solution = vectors @ (projection / damped)
    errors = (chance * np.sqrt(misfit[best] / len(field) / damped)) @ vectors.T
    residual = float(np.linalg.norm(field - matrix @ solution) / np.sqrt(total))
    return solution, errors, 20 * np.log10(max(residual, 1e-10)), float(_WEIGHTS[best])


def require_fittable(points_m: RealArray, sources: Sources) -> list[str]:
    """Returns the doubts that leave a fit possible."""
    from scipy.spatial import KDTree

    highest, lowest = sources.position_m[:, 2].max(), points_m[:, 2].min()
    if highest > lowest - _NEAREST_M:
        raise InputError(
            f"The model reaches {1e3 * highest:.4g} mm above the ground plane, and the scan is at "
            f"{1e3 * lowest:.4g} mm. Sources must lie below the scan: check heights and units."
        )
    low, high = points_m[:, :2].min(axis=0), points_m[:, :2].max(axis=0)
    place = sources.position_m[:, :2]
    if (beyond_m := np.maximum(low - place, place - high).max()) > lowest:
        return [
            f"The model reaches {1e3 * beyond_m:.3g} mm beyond the scan, where its currents are "
            "poorly known. Scan a larger area."
        ]
    if (gap_m := np.max(KDTree(points_m[:, :2]).query(place)[0])) > 2 * lowest:
        return [
            f"Part of the model is {1e3 * gap_m:.3g} mm to the side of the nearest point, so its "
            "currents are poorly known. Scan at steps about as long as the scan is high."
        ]
    return []


def _unexplained(frequency_hz: RealArray, residual_db: RealArray) -> list[str]:
    if not (poor := residual_db > POOR_FIT_DB).any():
        return []
    return [
        f"The dipoles leave up to {residual_db.max():.0f} dB of the scan unexplained "
        f"{at_frequencies(frequency_hz[poor])}. Either the field is near the noise there, or the "
        "model lacks a current: check its paths or refine its grid, and check each probe's "
        "direction and delay."
    ]
