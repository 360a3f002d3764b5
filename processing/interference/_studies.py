"""The paper's four parameter studies: one quantity varies, and the rest of a link stays."""

from dataclasses import replace

from ._link import Link

# The grounds span the paper's ranges; the heights span cars to lorries.
STUDIES = {
    "height": (1.5, 2.0, 3.0, 4.0),
    "antenna-height": (0.2, 0.4, 0.8, 1.2),
    "permittivity": (2.0, 7.0, 15.0, 25.0, 82.0),
    "conductivity": (0.001, 0.01, 0.1, 1.0, 5.0),
}


def varied(link: Link, parameter: str, value: float) -> Link:
    """`parameter` is one of `STUDIES`. A height, in metres, is given to both vehicles."""
    if parameter == "permittivity":
        return replace(link, ground=replace(link.ground, permittivity=value))
    if parameter == "conductivity":
        return replace(link, ground=replace(link.ground, conductivity_s_m=value))
    change = {"height_m" if parameter == "height" else "antenna_height_m": value}
    transmitter, receiver = (replace(vehicle, **change) for vehicle in link.vehicles)
    return replace(link, transmitter=transmitter, receiver=receiver)
