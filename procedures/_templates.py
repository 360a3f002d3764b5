"""Commented station and procedure files to start from."""

from importlib.resources import files
from pathlib import Path

from ..model import InputError
from ..model._files import require_writable

_FOLDER = files("rangekit.procedures") / "templates"
TEMPLATES = tuple(sorted(folder.name for folder in _FOLDER.iterdir() if folder.is_dir()))


def _contents(template: str) -> dict[str, bytes]:
    """The station, the procedure, then the others."""
    contents = {file.name: file.read_bytes() for file in (_FOLDER / template).iterdir()}
    if template == "vehicle":
        # It is the multi-probe range, with another antenna in it.
        shared = _contents("multi-probe").items()
        contents = {
            n: text.replace(b'= "vehicle" ', b'= "tailgate"') for n, text in shared
        } | contents
    return {name: contents[name] for name in ("station.toml", "procedure.toml", *sorted(contents))}


def write_template(template: str, folder: Path | str) -> list[Path]:
    """Write a template's files into `folder`. If any exists already, none is written."""
    if template not in TEMPLATES:
        raise InputError(f"There is no template {template!r}. Choose from: {', '.join(TEMPLATES)}.")
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    contents = _contents(template)
    paths = [folder / name for name in contents]
    for path in paths:
        require_writable(path, replace=False)
    for path in paths:
        path.write_bytes(contents[path.name])
    return paths
