"""From a station file to connected instruments."""

import tempfile
import zlib
from collections.abc import Generator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..acquisition import Bench
from ..model import InputError, InstrumentError, Positioner, Switch, Vna
from ..simulators import DipoleAntenna
from ._simulation import simulated_range
from ._station import CUSTOM, SIMULATED, PositionerSection, Station, SwitchSection, VnaSection

_PROTOCOLS = {"vna": Vna, "positioner": Positioner, "switch": Switch}


def _driver(
    link: VnaSection | PositionerSection | SwitchSection, address: str, stack: ExitStack
) -> object:
    # PyMeasure takes half a second to import, which commands that only read files need not pay.
    from ..drivers import open_transport
    from ..drivers.positioner import GalilAxis, GalilDmc
    from ..drivers.switch import Keysight34980A
    from ..drivers.vna import KeysightPna

    transport = open_transport(
        address, timeout_s=link.timeout_s, baud=link.baud, visa_library=link.visa_library
    )
    stack.callback(transport.close)
    if isinstance(link, VnaSection):
        return KeysightPna(transport)
    if isinstance(link, SwitchSection):
        return Keysight34980A(transport, link.paths)
    gearing = link.gearing
    axes: dict[str, GalilAxis] = {
        name: GalilAxis(
            letter=gearing[name][0],
            counts_per_unit=gearing[name][1],
            motion=axis.motion,
            has_encoder=axis.encoder,
        )
        for name, axis in link.axes.items()
    }
    return GalilDmc(transport, axes)


@contextmanager
def sole_use(station: Station) -> Generator[None]:
    """Keep other scans on this computer off the station's instruments. A kill frees them too."""
    with ExitStack() as stack:
        for address in {link.address for link in station.links.values()} - {None, SIMULATED}:
            key = zlib.crc32(str(address).upper().encode())
            lock = FileLock(Path(tempfile.gettempdir(), f"rangekit-{key:08x}.lock"), mode=0o666)
            try:
                stack.enter_context(lock.acquire(blocking=False))
            except Timeout:
                raise InstrumentError(
                    f"Another scan is using {address}. Wait for it to end, or stop it."
                ) from None
        yield


@contextmanager
def connect(
    station: Station, antenna: DipoleAntenna, own: Mapping[str, object]
) -> Generator[Bench]:
    """The station's bench. Simulators, if it has them, measure `antenna`."""
    custom = {role for role, link in station.links.items() if link.model == CUSTOM}
    for role in sorted(custom | set(own)):
        if role not in custom:
            raise InputError(f'To pass in your own {role}, set its model to "custom".')
        if not isinstance(own.get(role), _PROTOCOLS[role]):
            raise InputError(
                f'The {role}\'s model is "custom". Run it from Python, passing instruments='
                f'{{"{role}": ...}} with the methods of rangekit.model.{_PROTOCOLS[role].__name__}.'
            )
    with ExitStack() as stack:
        addresses = {role: link.address for role, link in station.links.items() if link.address}
        if station.is_simulated:
            addresses = stack.enter_context(simulated_range(station, antenna))
        devices: dict[str, Any] = {
            role: _driver(station.links[role], address, stack)
            for role, address in addresses.items()
        }
        devices.update(own)
        yield Bench(
            **devices,
            axes=station.axes,
            switch_settle_s=station.switch.settle_s if station.switch else 0.0,
            speedup=station.simulation.speedup if station.is_simulated else 1.0,
        )
