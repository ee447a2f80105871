"""Progress bars for long computations."""

from __future__ import annotations

import warnings
from typing import Any

_DELAY_SECONDS = 2


def progress_bar(total: int, description: str, show: bool | None = None) -> Any:
    """Create a tqdm bar. With ``show=None`` it appears only after a delay."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # tqdm warns in a notebook that lacks ipywidgets
        from tqdm.auto import tqdm

    delay = 0 if show else _DELAY_SECONDS
    return tqdm(total=total, desc=description, disable=show is False, delay=delay, leave=False)
