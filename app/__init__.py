"""The command line and the report."""

from importlib import import_module
from typing import TYPE_CHECKING

from ._cli import main

if TYPE_CHECKING:
    from ._demo import run_demo
    from ._emissions_report import write_emissions_report
    from ._export import export_pattern
    from ._interference_report import write_interference_report
    from ._live._host import LivePage
    from ._planar_report import write_planar_report
    from ._pymeasure import RangeProcedure
    from ._report import write_transform_report
    from ._run_report import write_report

__all__ = [
    "LivePage",
    "RangeProcedure",
    "export_pattern",
    "main",
    "run_demo",
    "write_emissions_report",
    "write_interference_report",
    "write_planar_report",
    "write_report",
    "write_transform_report",
]

# Loaded on first use, so that a command starts without the numerics and plots it does not need.
_HEAVY = {
    "LivePage": "._live._host",
    "RangeProcedure": "._pymeasure",
    "export_pattern": "._export",
    "run_demo": "._demo",
    "write_interference_report": "._interference_report",
    "write_emissions_report": "._emissions_report",
    "write_planar_report": "._planar_report",
    "write_report": "._run_report",
    "write_transform_report": "._report",
}


def __getattr__(name: str) -> object:
    if name not in _HEAVY:
        raise AttributeError(name)
    return getattr(import_module(_HEAVY[name], __name__), name)
