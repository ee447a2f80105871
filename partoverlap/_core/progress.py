"""Progress bars for long computations."""

from __future__ import annotations

import sys
import threading
from functools import cache
from typing import Any

from partoverlap._core.errors import ignore_warnings

_DELAY_SECONDS = 2


def progress_bar(total: int, description: str, show: bool | None = None) -> Any:
    """Create a tqdm bar. With ``show=None`` it appears only after a delay."""
    disable = show is False or sys.stderr is None  # pythonw has no stderr
    delay = 0 if show else _DELAY_SECONDS
    return _bar_class()(total=total, desc=description, disable=disable, delay=delay, leave=False)


@cache
def _bar_class() -> Any:
    with ignore_warnings():  # tqdm warns in a notebook that lacks ipywidgets
        from tqdm.auto import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # no monitoring thread, which would outlive the bar

    # tqdm's default lock would fix the start method of multiprocessing for the whole program.
    Bar.set_lock(threading.RLock())
    return Bar
