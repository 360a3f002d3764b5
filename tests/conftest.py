import gc
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings
from serial.urlhandler import protocol_socket

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_collection_finish():
    # Everything is imported by now, and each full collection would walk through all of it.
    gc.freeze()


@pytest.fixture(autouse=True)
def quick_serial_close(monkeypatch):
    """pyserial sleeps for 0.3 s whenever it closes a socket:// port."""
    monkeypatch.setattr(protocol_socket, "time", SimpleNamespace(sleep=lambda _: None))
