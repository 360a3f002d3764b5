"""Checking a batch of procedures before the first starts."""

import json
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..acquisition import open_run
from ..acquisition._run_creation import require_space
from ..acquisition._run_marks import require_no_writer
from ..acquisition._stored import StoredRun
from ..model import InputError
from ..model._files import require_writable
from ._jobs import check_procedure
from ._kinds import kind_of_procedure
from ._link import SIMULATED
from ._outcome import Forecast
from ._station_base import AnyStation
from ._toml import _table, leaving_out, load_toml, read_toml


@dataclass(kw_only=True, eq=False)
class Planned:
    """A procedure, and what is known of it before the batch starts.

    named: each text in its two files, by key, and the path that it would be.
    needs: the earlier procedures whose run or results it names.
    is_begun, is_stored: whether its run was there already, and whether complete.
    """

    procedure: Path
    run: Path
    kind: str
    station_file: Path
    station: AnyStation
    named: list[tuple[str, str, Path]]
    needs: list["Planned"] = field(default_factory=list)
    is_begun: bool = False
    is_stored: bool = False
    has_new_station: bool = False
    forecast: Forecast | None = None

    def makes(self, path: Path) -> bool:
        run = self.run.resolve()
        is_result = path.name.startswith(f"{run.stem}-") and path.suffix not in (".h5", ".toml")
        return path == run or (path.parent == run.parent and is_result)

    @property
    def needs_person(self) -> bool:
        return bool(self.forecast and self.forecast.needs_person)

    def needs_antenna_change(self, before: Sequence["Planned"]) -> bool:
        """A calibration measures the reference antenna, and a scan does not."""
        same = [one for one in before if one.station_file.samefile(self.station_file)]
        if self.station.is_simulated or self.is_stored or not same:
            return False
        return [same[-1].kind, self.kind].count("probe-calibration") == 1


def _texts(value: object, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _texts(inner, name)
    elif isinstance(value, list):
        for inner in value:
            yield from _texts(inner, key)
    elif isinstance(value, str) and "\0" not in value:
        yield key, value


def planned(procedure: Path, folder: Path | None, earlier: Sequence[Planned]) -> Planned:
    """Reads files only."""
    kind, table = kind_of_procedure(procedure), read_toml(procedure, "procedure")
    if not isinstance(table.get("station"), str):
        raise InputError(f"{procedure}: station is missing. Give the station file's name.")
    station_file = procedure.parent / table["station"]
    station_table = read_toml(station_file, "station")
    one = Planned(
        procedure=procedure,
        run=(folder or procedure.parent) / f"{procedure.stem}.h5",
        kind=table["kind"],
        station_file=station_file,
        station=load_toml(station_file, kind.station)[0],
        named=[
            (key, text, (file.parent / text).resolve())
            for file, content in ((procedure, table), (station_file, station_table))
            for key, text in _texts(content)
        ],
    )
    for other in earlier:
        # Windows does not tell names apart by their case.
        if str(other.run.resolve()).casefold() == str(one.run.resolve()).casefold():
            raise InputError(
                f"{other.procedure} and {procedure} would both be stored in {one.run}. List each "
                "once, and give them names of their own."
            )
        if any(other.makes(path) for *_, path in one.named):
            one.needs.append(other)
    if one.run.exists():
        _take_up(one, open_run(one.run), table, station_table)
    else:
        require_writable(one.run, replace=False)
    return one


def _take_up(
    one: Planned, run: StoredRun, table: dict[str, Any], station_table: dict[str, Any]
) -> None:
    """A run that is there already counts only if it is this procedure's."""
    require_no_writer(run.path)
    stored = {
        name: _table(run.documents.get(f"{name}.toml", ""), run.path, None)
        for name in ("procedure", "station")
    }
    used = json.loads(run.documents.get("settings.json", "{}")).get("station")
    problems = {
        f"was not made from {one.procedure} as it is now": stored["procedure"] != table,
        "is a replay": run.is_replay,
        f"was made with {'real' if one.station.is_simulated else 'simulated'} instruments": (
            (("address", SIMULATED) in _texts(used)) != one.station.is_simulated
        ),
        "used an input that is to be measured again": any(
            not other.run.exists() for other in one.needs
        ),
    }
    for problem, applies in problems.items():
        if applies:
            raise InputError(
                f"{one.run} {problem}, and is never overwritten. Move it away, or choose another "
                "folder with --out."
            )
    one.is_begun, one.is_stored = True, run.is_complete
    one.has_new_station = stored["station"] != station_table


def check(one: Planned, instruments: Mapping[str, object] | None) -> None:
    """As `check_procedure`. Inputs that the batch has yet to make are taken on trust."""
    if one.is_stored:
        return
    awaited = [
        (key, text, path)
        for key, text, path in one.named
        if any(other.makes(path) and not (other.is_stored and path.exists()) for other in one.needs)
    ]
    try:
        one.forecast = check_procedure(
            one.procedure, folder=one.run.parent, instruments=instruments
        )
        return
    except InputError as error:
        if not any(path.name in str(error) for *_, path in awaited):
            raise
    try:
        with leaving_out({text for _, text, _ in awaited}), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            one.forecast = check_procedure(
                one.procedure, folder=one.run.parent, instruments=instruments
            )
    except InputError as error:
        # Some kinds cannot even be planned without the input. They are checked in their turn.
        if not any(key in str(error) for key, *_ in awaited):
            raise


def require_space_for_all(batch: Sequence[Planned]) -> None:
    needed: Counter[int] = Counter()
    for one in batch:
        if one.forecast and not one.run.exists():
            needed[disk := one.run.parent.stat().st_dev] += one.forecast.size_bytes
            require_space(one.run.parent, needed[disk])
