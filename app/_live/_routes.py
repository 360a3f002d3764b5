"""What the page can ask for. Nothing is read or computed unless it does."""

import math
import threading
import time
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bottle

from ._messages import FAREWELL_S
from ._pace import Choice
from ._status import Status

if TYPE_CHECKING:
    from ._scan_views import ScanViews
    from ._step_views import StepViews

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_ASSETS = {
    "": files("rangekit.app._live") / "page.html",
    "page.css": files("rangekit.app._live") / "page.css",
    "page.js": files("rangekit.app._live") / "page.js",
    "report.css": files("rangekit.app") / "report.css",
}
# Once one page has all that it needs, any others are close behind.
_QUIET_AFTER_LEAVE_S = 1.0


def _plotly() -> str:
    from plotly.offline import get_plotlyjs

    return get_plotlyjs()


def _typed(content: str, suffix: str) -> bottle.HTTPResponse:
    return bottle.HTTPResponse(content, headers={"Content-Type": f"{_TYPES[suffix]};charset=utf-8"})


def _asset(name: str = "") -> bottle.HTTPResponse:
    if name == "plotly.js":
        return _typed(_plotly(), ".js")
    if name not in _ASSETS:
        return bottle.HTTPError(404)
    return _typed(_ASSETS[name].read_text("utf-8"), Path(_ASSETS[name].name).suffix)


class Site:
    """`press` passes the name of a button to the scan."""

    def __init__(self, press: Callable[[str], None]) -> None:
        self.status = Status()
        self._press = press
        self._run: tuple[Path, bool] | None = None
        self._views: ScanViews | StepViews | None = None
        self._opening, self._counting = threading.Lock(), threading.Lock()
        self._under_way, self._last_request_s = 0, -math.inf
        # After this long with no request, no page is open. A busy browser stalls for seconds.
        self._quiet_s = FAREWELL_S
        self.app: Any = bottle.Bottle()
        self.app.add_hook("before_request", lambda: self._count(1))
        self.app.add_hook("after_request", lambda: self._count(-1))
        self.app.get("/state")(self._state)
        self.app.get("/view/<name:re:progress|map|trace|drift|far>")(self._view)
        self.app.post("/press/<button>")(self._button)
        self.app.post("/leave")(self._leave)
        self.app.get(["/", "/<name>"])(_asset)

    def await_last_request(self) -> None:
        deadline = time.monotonic() + FAREWELL_S
        while (now_s := time.monotonic()) < deadline and (
            self._under_way or now_s < self._last_request_s + self._quiet_s
        ):
            time.sleep(0.05)

    def _leave(self) -> None:
        self._quiet_s = _QUIET_AFTER_LEAVE_S

    def _count(self, change: int) -> None:
        with self._counting:
            self._under_way += change
            self._last_request_s = time.monotonic()

    def _state(self) -> dict[str, Any]:
        """Held until the next report, so that the page needs no timer: hidden tabs' are slowed."""
        self.status.await_report()
        return self.status.state()

    def _button(self, button: str) -> bottle.HTTPResponse:
        if button not in self.status.state()["buttons"]:
            return bottle.HTTPResponse("That button does nothing now.", 409)
        self._press(button)
        return bottle.HTTPResponse(status=204)

    def _view(self, name: str) -> dict[str, Any]:
        """A fault is shown in the view's place, and leaves the state and the buttons alone."""
        query: Any = bottle.request.query
        try:
            if not (views := self._opened()):
                return {}
            if name == "progress":
                return views.progress()
            frequency, group = (query.get(key, 0, type=int) for key in ("frequency", "group"))
            choice = Choice(frequency, group, phase="phase" in query)
            view = views.plot(name, choice, now="now" in query)
        except Exception as error:
            return {"fault": str(error) or type(error).__name__}
        is_known = "version" in view and view["version"] == query.get("have")
        return {"is_same": True, "is_behind": view.get("is_behind")} if is_known else view

    def _opened(self) -> "ScanViews | StepViews | None":
        with self._opening:
            if (run := self.status.run) and run != self._run:
                # Imported only now, so that the scan does not wait for the numerics to load.
                from ._scan_views import ScanViews
                from ._step_views import StepViews

                path, has_steps = run
                self._views, self._run = (StepViews if has_steps else ScanViews)(path), run
            return self._views
