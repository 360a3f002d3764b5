"""Commands that work on numbers and pattern files. Each imports only what it needs."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from ..model import InputError
from ..model._units import format_frequency
from ._console import optional_quantity, print_json, print_rows, quantity

_Json = Annotated[bool, Option("--json", help="Print JSON.")]
_Components = Annotated[
    Literal["theta-phi", "ludwig3", "circular"], Option(help="The components of a .cut file.")
]
_Radius = Annotated[
    str | None, Option(metavar="LENGTH", help="From the range origin to the probe, such as 4m.")
]
_MIN_SPHERE = Option(metavar="LENGTH", help="Radius of the sphere that holds all that radiates.")


def plan(
    frequency: Annotated[str, Option(metavar="HZ", help="The highest, such as 18GHz.")],
    min_sphere: Annotated[str, _MIN_SPHERE],
    radius: _Radius = None,
    center: Annotated[str, Option(metavar="X,Y,Z", help="Of the minimum sphere.")] = "0,0,0",
    safety: Annotated[int, Option(help="Orders beyond k x min-sphere.")] = 10,
    as_json: _Json = False,
) -> None:
    """Give the coarsest step that samples a sphere fully, and its number of points."""
    from ..acquisition import nyquist_sampling

    center_m = [quantity("--center", part, "length") for part in center.split(",")]
    if len(center_m) != 3:
        raise InputError(f"--center: {center!r} is not a point. Write X,Y,Z, as in -9cm,0,0.")
    sampling = nyquist_sampling(
        quantity("--frequency", frequency, "frequency"),
        quantity("--min-sphere", min_sphere, "length"),
        safety=safety,
        radius_m=optional_quantity("--radius", radius, "length"),
        center_m=center_m,
    )
    if as_json:
        print_json(asdict(sampling))
        return
    print_rows(
        {
            "alpha": f"{sampling.alpha:.4g}",
            "largest step": f"{sampling.max_step_deg:.5g}°",
            "step": f"{sampling.step_deg:.5g}°",
            "points": f"{sampling.points:,} directions, each in two polarisations",
        }
    )


def transform(
    source: Annotated[Path, Argument(metavar="INPUT", help="A run file or a near-field file.")],
    out: Annotated[Path, Option(metavar="FAR.csv", help="Or .csv.gz, .cut or .sph.")],
    step: Annotated[str | None, Option(metavar="DEG", help="Default: the scan's.")] = None,
    radius: _Radius = None,
    min_sphere: Annotated[str | None, _MIN_SPHERE] = None,
    probe: Annotated[
        str | None,
        Option(metavar="PATTERN_FILE", help="Or ideal, WR-90, or waveguide:22.86mm,10.16mm."),
    ] = None,
    extra_orders: Annotated[
        int | None, Option(help="Orders to keep above k x min-sphere. Default: for six digits.")
    ] = None,
    truncation: Annotated[
        Literal["zero"] | None, Option(help="How to treat a scan that stops short of a pole.")
    ] = None,
    conjugate: Annotated[bool, Option("--conjugate", help="The file is for exp(-iwt).")] = False,
    components: _Components = "theta-phi",
) -> None:
    """Turn a spherical near field into a far field. A run file knows its radii and probe."""
    from ..procedures import load_measurement, write_far_field
    from ..procedures._pattern_files import require_output

    require_output(out, source, probe)
    step_deg = optional_quantity("--step", step, "angle")
    measurement = load_measurement(
        source,
        radius_m=optional_quantity("--radius", radius, "length"),
        min_sphere_m=optional_quantity("--min-sphere", min_sphere, "length"),
        probe=probe,
        extra_orders=extra_orders,
        truncation=truncation,
        conjugate=conjugate,
    )
    write_far_field(measurement, out, step_deg=step_deg, components=components)


def convert(
    source: Annotated[Path, Argument(metavar="IN")],
    out: Annotated[Path, Argument(metavar="OUT")],
    step: Annotated[
        str | None, Option(metavar="DEG", help="Resample a far field. Default for .sph input: 1.")
    ] = None,
    frequency: Annotated[
        str | None, Option(metavar="F1,F2,...", help="Label the patterns of a .sph or .cut file.")
    ] = None,
    components: _Components = "theta-phi",
) -> None:
    """Convert between field CSV, .sph and .cut, or export a run's near field as CSV."""
    from ..procedures import convert

    frequency_hz = None
    if frequency is not None:
        frequency_hz = [quantity("--frequency", part, "frequency") for part in frequency.split(",")]
    step_deg = optional_quantity("--step", step, "angle")
    convert(source, out, step_deg=step_deg, frequency_hz=frequency_hz, components=components)


def compare(
    reference: Annotated[Path, Argument(metavar="REFERENCE")],
    other: Annotated[Path, Argument(metavar="OTHER")],
    as_json: _Json = False,
) -> None:
    """Give the equivalent noise level (ENL) between two far fields, with nothing fitted."""
    from ..procedures import compare

    differences = compare(reference, other)
    peaks = [d.peak_directivity_difference_db for d in differences]
    if as_json:
        print_json(
            {
                "enl_mean_db": max(d.enl_mean_db for d in differences),
                "enl_rms_db": max(d.enl_rms_db for d in differences),
                "peak_directivity_difference_db": max(peaks, key=lambda peak: abs(peak or 0)),
                "frequencies": [asdict(d) for d in differences],
            }
        )
        return
    print_rows(
        {
            format_frequency(d.frequency_hz, 12): f"ENL {d.enl_mean_db:.1f} dB mean, "
            f"{d.enl_rms_db:.1f} dB RMS over {d.points:,} directions; "
            + ("no directivity" if peak is None else f"peak directivity {peak:+.3f} dB")
            for d, peak in zip(differences, peaks, strict=True)
        }
    )


def figures(
    far_field: Annotated[Path, Argument(metavar="FAR_FIELD")], as_json: _Json = False
) -> None:
    """Give a far-field file's peak directivity, beamwidths and radiated power."""
    from ..procedures import file_figures

    def width(angle_deg: float | None) -> str:
        return "none" if angle_deg is None else f"{angle_deg:.1f}°"

    rows = file_figures(far_field)
    if as_json:
        print_json({"frequencies": [asdict(row) for row in rows]})
        return
    print_rows(
        {
            format_frequency(row.frequency_hz, 12): f"{row.peak_directivity_dbi:.2f} dBi at "
            f"θ {row.peak_theta_deg:.1f}°, φ {row.peak_phi_deg:.1f}°; beamwidths "
            f"{width(row.beamwidth_theta_deg)} and {width(row.beamwidth_phi_deg)}; "
            f"{row.radiated_power_w:.4g} W if the field is in volts"
            for row in rows
        }
    )
