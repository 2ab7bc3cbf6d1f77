"""What a running statement tells Python."""

import contextlib
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

from tenon import errors
from tenon.progress_bar import ProgressBar

_this_thread = threading.local()


class Estimate(NamedTuple):
    """A guess at a result column's final value, with its 95% interval."""

    value: float
    low: float
    high: float


class Progress(NamedTuple):
    fraction: float
    """The share of the input that has been read."""
    estimates: list[Estimate]
    """One for each result column, where a progressive join runs under count, sum or avg."""


class Handlers:
    """The native layer calls these on the thread that waits for the statement."""

    def __init__(self, progress_bar: bool) -> None:
        self.on_progress: Callable[[Progress], object] | None = None
        self._bar = ProgressBar() if progress_bar else None

    def progress(self, fraction: float, estimates: list[tuple[float, float, float]], elapsed_ms: float) -> None:
        if (handler := self.on_progress) is not None:
            handler(Progress(fraction, [Estimate(*numbers) for numbers in estimates]))
        elif self._bar:
            self._bar.show(fraction, elapsed_ms)

    def end_wait(self) -> None:
        if self._bar:
            self._bar.hide()

    def notice(self, text: str) -> None:
        warnings.warn(text, errors.Warning, stacklevel=3)

    def failed(self, error: BaseException) -> None:
        getattr(_this_thread, "failures", []).append(error)


@contextlib.contextmanager
def through_arrow() -> Iterator[None]:
    """An Arrow stream passes on only the text of a failure. This raises a handler's own exception, or Ctrl-C's."""
    outer = getattr(_this_thread, "failures", None)
    failures: list[BaseException] = []
    _this_thread.failures = failures
    try:
        yield
    except errors.Error as error:
        if failures:
            raise failures.pop() from None
        if error.code == "58030" and error.message.rstrip().endswith("KeyboardInterrupt"):  # In another's stream.
            raise KeyboardInterrupt from None
        raise
    finally:
        if outer is None:
            del _this_thread.failures
        else:
            _this_thread.failures = outer
