"""Commands that work on pattern files. Each imports only what it needs."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from ..model import InputError
from ..model._units import format_frequency
from ._console import optional_quantity, print_json, print_rows, quantities, quantity

Json = Annotated[bool, Option("--json", help="Print JSON.")]
Components = Annotated[
    Literal["theta-phi", "ludwig3", "circular"], Option(help="The components of a .cut file.")
]
Radius = Annotated[
    str | None, Option(metavar="LENGTH", help="From the range origin to the probe, such as 4m.")
]
_Request = Annotated[str | None, Option(metavar="NAME", help="One of a FEKO file's requests.")]
_GlobalFrame = Annotated[
    bool, Option("--global-frame", help="Move a CST or FEKO pattern into its model's frame.")
]
MIN_SPHERE = Option(metavar="LENGTH", help="Radius of the sphere that holds all that radiates.")


def convert(
    source: Annotated[Path, Argument(metavar="IN")],
    out: Annotated[Path, Argument(metavar="OUT")],
    step: Annotated[
        str | None, Option(metavar="DEG", help="Resample a far field. Default for .sph input: 1.")
    ] = None,
    frequency: Annotated[
        str | None, Option(metavar="F1,F2,...", help="Label patterns that state none.")
    ] = None,
    components: Components = "theta-phi",
    request: _Request = None,
    global_frame: _GlobalFrame = False,
) -> None:
    """Convert between field CSV, .sph, .cut, .ffs and .ffe, or write a run's near field as CSV."""
    from ..procedures import convert

    frequency_hz = None
    if frequency is not None:
        frequency_hz = [quantity("--frequency", part, "frequency") for part in frequency.split(",")]
    step_deg = optional_quantity("--step", step, "angle")
    convert(
        source,
        out,
        step_deg=step_deg,
        frequency_hz=frequency_hz,
        components=components,
        request=request,
        global_frame=global_frame,
    )


def compare(
    reference: Annotated[Path, Argument(metavar="REFERENCE")],
    other: Annotated[Path, Argument(metavar="OTHER")],
    theta: Annotated[
        str | None, Option(metavar="LOW,HIGH", help="Compare this range only.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Give the equivalent noise level (ENL) between two far fields, with nothing fitted."""
    from ..procedures import compare

    band = quantities("--theta", theta, "angle", "LOW,HIGH")
    differences = compare(reference, other, theta_deg=(band[0], band[1]) if band else None)
    cuts = [d.azimuth_cut_enl_db for d in differences if d.azimuth_cut_enl_db is not None]
    peaks = [d.peak_directivity_difference_db for d in differences]
    if as_json:
        print_json(
            {
                "enl_mean_db": max(d.enl_mean_db for d in differences),
                "enl_rms_db": max(d.enl_rms_db for d in differences),
                "peak_directivity_difference_db": max(peaks, key=lambda peak: abs(peak or 0)),
                "azimuth_cut_enl_db": max(cuts, default=None),
                "top_20_db_difference_db": max(d.top_20_db_difference_db or 0 for d in differences),
                "frequencies": [asdict(d) for d in differences],
            }
        )
        return
    print_rows(
        {
            format_frequency(d.frequency_hz, 12): f"ENL {d.enl_mean_db:.1f} dB mean, "
            f"{d.enl_rms_db:.1f} dB RMS over {d.points:,} directions; "
            f"top 20 dB within {d.top_20_db_difference_db:.3f} dB; "
            + (
                ""
                if d.azimuth_cut_enl_db is None
                else f"azimuth cut {d.azimuth_cut_enl_db:.1f} dB; "
            )
            + ("no directivity" if peak is None else f"peak directivity {peak:+.3f} dB")
            for d, peak in zip(differences, peaks, strict=True)
        }
    )


def figures(
    far_field: Annotated[Path, Argument(metavar="FAR_FIELD")], as_json: Json = False
) -> None:
    """Give a far-field file's peak directivity, beamwidths and radiated power."""
    from ..procedures import file_figures

    def width(angle_deg: float | None) -> str:
        return "none" if angle_deg is None else f"{angle_deg:.1f}°"

    def peak(dbi: float | None) -> str:
        return "peak of unknown directivity" if dbi is None else f"directivity {dbi:.2f} dBi"

    def power(power_w: float | None) -> str:
        return "" if power_w is None else f"; {power_w:.4g} W if the field is in volts"

    rows = file_figures(far_field)
    if as_json:
        print_json({"frequencies": [asdict(row) for row in rows]})
        return
    print_rows(
        {
            format_frequency(row.frequency_hz, 12): f"{peak(row.peak_directivity_dbi)} at "
            f"θ {row.peak_theta_deg:.1f}°, φ {row.peak_phi_deg:.1f}°; beamwidths "
            f"{width(row.beamwidth_theta_deg)} and {width(row.beamwidth_phi_deg)}"
            f"{power(row.radiated_power_w)}"
            for row in rows
        }
    )


def export(
    source: Annotated[Path, Argument(metavar="IN", help="A pattern file or a run.")],
    out: Annotated[Path, Argument(metavar="OUT", help="Ends in .csv, .png or .svg.")],
    level: Annotated[
        Literal["directivity", "gain", "realised-gain", "relative"] | None,
        Option(help="Default: what the input gives, else directivity, else relative."),
    ] = None,
    frequency: Annotated[
        str | None, Option(metavar="HZ", help="Default: all in a table, the highest in a picture.")
    ] = None,
    step: Annotated[str | None, Option(metavar="DEG", help="Resample the pattern.")] = None,
    components: Annotated[
        Literal["theta-phi", "ludwig3", "circular"], Option(help="Shown beside the total.")
    ] = "theta-phi",
    plot: Annotated[Literal["cuts", "polar", "map"] | None, Option(help="Default: cuts.")] = None,
    cut: Annotated[
        list[str] | None, Option(metavar="phi=DEG", help="Or theta=DEG. May be repeated.")
    ] = None,
    request: _Request = None,
    global_frame: _GlobalFrame = False,
) -> None:
    """Write a far field as a table in dB and degrees, or as a picture."""
    from ._export import export_pattern

    export_pattern(
        source,
        out,
        level=level,
        frequency_hz=optional_quantity("--frequency", frequency, "frequency"),
        step_deg=optional_quantity("--step", step, "angle"),
        components=components,
        plot=plot,
        cuts=[_cut(text) for text in cut or ()],
        request=request,
        global_frame=global_frame,
    )


def _cut(text: str) -> tuple[Literal["theta", "phi"], float]:
    fixed, _, angle = text.lower().replace(" ", "").partition("=")
    if fixed not in ("theta", "phi") or not angle:
        raise InputError(f"--cut: {text!r} names no cut. Write it as phi=0 or theta=90.")
    return fixed, quantity("--cut", angle, "angle")
