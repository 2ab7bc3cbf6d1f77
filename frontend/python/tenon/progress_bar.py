"""A statement's progress in a Jupyter cell."""

import sys
import threading
import time
from typing import Any

# As in the shell. A quicker statement would only make the cell flicker.
_FIRST_SHOWN_MS = 500
_SECONDS_BETWEEN_UPDATES = 0.2


def _kernel_shell() -> Any:
    """None outside Jupyter, and on other threads, whose output would land in any cell."""
    ipython = sys.modules.get("IPython")
    shell = ipython.get_ipython() if ipython and threading.current_thread() is threading.main_thread() else None
    return shell if hasattr(shell, "kernel") else None


class ProgressBar:
    """The statements of one cell share one output, which is empty again once they have ended."""

    def __init__(self) -> None:
        self._output: Any = None
        self._shown_at: float | None = None

    def show(self, fraction: float, elapsed_ms: float) -> None:
        now = time.monotonic()
        if elapsed_ms < _FIRST_SHOWN_MS or now - (self._shown_at or 0) < _SECONDS_BETWEEN_UPDATES:
            return
        if (shell := _kernel_shell()) is None:
            return
        text = f"{fraction:.0%} after {elapsed_ms / 1000:.0f} s"
        content = {"text/html": f'<progress value="{fraction:.3f}"></progress> {text}', "text/plain": text}
        if self._output is None:
            self._output = sys.modules["IPython.display"].display(content, raw=True, display_id=True)
            shell.events.register("post_run_cell", self._leave_cell)
        else:
            self._output.update(content, raw=True)
        self._shown_at = now

    def hide(self) -> None:
        if self._shown_at is not None and _kernel_shell() is not None:
            self._shown_at = None
            self._output.update({"text/html": "", "text/plain": ""}, raw=True)

    def _leave_cell(self, _: object) -> None:
        self.hide()
        self._output = None
        _kernel_shell().events.unregister("post_run_cell", self._leave_cell)
