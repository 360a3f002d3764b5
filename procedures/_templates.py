"""Commented station and procedure files to start from."""

from importlib.resources import files
from pathlib import Path

from ..model import InputError
from ..model._files import require_writable

TEMPLATES = ("spherical", "multi-probe")
_FILES = ("station.toml", "procedure.toml", "calibration.toml")


def write_template(template: str, folder: Path | str) -> list[Path]:
    """Write a template's files into `folder`. If any exists already, none is written."""
    if template not in TEMPLATES:
        raise InputError(f"There is no template {template!r}. Choose from: {', '.join(TEMPLATES)}.")
    folder, source = Path(folder), files("rangekit.procedures") / "templates" / template
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / name for name in _FILES]
    for path in paths:
        require_writable(path, replace=False)
    for path in paths:
        path.write_bytes((source / path.name).read_bytes())
    return paths
