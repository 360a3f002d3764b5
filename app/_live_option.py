"""The `--live` options, for the commands that scan."""

from collections.abc import Generator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ._console import tell

if TYPE_CHECKING:
    from ._live._host import LivePage

Live = Annotated[bool, Option("--live", help="Serve a page that shows and controls the scan.")]
LivePort = Annotated[
    int | None, Option(metavar="PORT", help="Serve that page on this port. Default: a free one.")
]


@contextmanager
def live_page(live: bool, port: int | None) -> Generator["LivePage | None"]:
    """None unless one is wanted."""
    if not live and port is None:
        yield None
        return
    from ._live._host import LivePage

    with LivePage(port=port or 0) as page:
        tell(f"Live page: {page.url}")
        yield page
