"""A transform's findings in words, for the terminal and the report."""

from collections.abc import Sequence

from ..procedures import Findings
from ._console import print_rows
from ._figures_text import levels_in_words


def _span(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"{value:.0f}" for value in (min(values), max(values))))


def vector_text(vector: Sequence[float]) -> str:
    return f"({', '.join(f'{round(x, 2) + 0.0:.2f}' for x in vector)})"


def summary_rows(found: Findings) -> dict[str, str]:
    valid, fits, echo_fits = found.valid_theta_deg, found.fits, found.echo_fits
    rows = {
        "Methods": ", ".join(found.methods),
        "Valid": "θ = {:.4g}° to {:.4g}°".format(*valid) if valid else "in no direction",
    }
    if fits:
        noise = [fit.noise_db for fit in fits if fit.noise_db is not None]
        stopped = sum(not fit.converged for fit in fits)
        rows["Residual"] = f"{_span([fit.residual_db for fit in fits])} dB" + (
            f"; noise {_span(noise)} dB" if noise else ""
        )
        where = f" at {stopped} of {len(fits)} frequencies" * (len(fits) > 1)
        rows["Iterations"] = f"{_span([fit.iterations for fit in fits])}, " + (
            f"still improving at the limit{where}" if stopped else "converged"
        )
    if echo_fits:
        before, after = (
            [getattr(fit, n) for fit in echo_fits] for n in ("remainder_db", "residual_db")
        )
        what = f"{len(found.echoes) or 'none'} found"
        if normal := echo_fits[-1].aperture_normal:
            what = f"centres in the plane across {vector_text(normal)}"
        if any(fit.removed_db is not None for fit in echo_fits):
            what += f"; unexplained {_span(before)} dB without them, {_span(after)} dB with"
        elif normal:
            what += "; nothing subtracted"
        rows["Echoes"] = what
    return rows


def print_findings(found: Findings) -> None:
    """For a plain transform, only what its levels are."""
    rows = {"Levels": levels_in_words(found.levels)} | (
        summary_rows(found) if found.methods else {}
    )
    for number, (echo, count) in enumerate(found.echoes, 1):
        seen = f", at {count} of {len(found.echo_fits)} frequencies" * (len(found.echo_fits) > 1)
        rows[f"  {number}"] = (
            f"{echo.level_db:.0f} dB from θ {echo.theta_deg:.0f}°, φ {round(echo.phi_deg) % 360}°, "
            f"{echo.distance_m:.3g} m away, at {vector_text(echo.position_m)} m{seen}"
        )
    print_rows(rows)
