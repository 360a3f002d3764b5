"""The errors and the warning that users are meant to see."""

import warnings

# In every message that says RF may be on, or an axis moving. A batch halts on these words.
BEFORE_ENTERING = "before entering the range"


class RangekitError(Exception):
    """A failure whose message names the cause and the remedy."""


class InputError(RangekitError, ValueError):
    """A file, setting or argument is wrong."""


class LimitError(InputError):
    """A move would leave an axis's permitted travel. Nothing has moved."""


class InstrumentError(RangekitError):
    """An instrument refused a command, gave a wrong answer or cannot be reached."""


class InstrumentTimeoutError(InstrumentError):
    """An instrument did not answer, or did not finish, before its deadline."""


class OverloadError(InstrumentError):
    """A receiver was overdriven, so its reading is wrong."""


class MotionError(InstrumentError):
    """An axis stalled, met a limit switch or lost its position. The move is never tried again."""


class ReplayError(RangekitError):
    """A replayed run did something other than what was recorded."""


class RangekitWarning(UserWarning):
    """A result exists, but there is a reason to doubt it."""


def warn(message: str) -> None:
    """Issue a `RangekitWarning` on behalf of the calling function."""
    warnings.warn(message, RangekitWarning, stacklevel=3)
