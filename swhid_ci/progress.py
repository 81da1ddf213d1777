"""Shows a progress bar on the terminal, but only for work that turns out to be slow."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

QUIET_SECONDS = 0.5  # work that finishes sooner shows no bar
enabled = False  # the CLI turns this on, so programs that use the Python API stay silent


@contextmanager
def progress_bar(unit: str, total: int | None = None, doing: str = "hashing") -> Iterator[Callable[[int], None]]:
    """Yield a function that advances a progress bar by an amount of `unit`. Any thread may call it.

    `doing` is the bar's label. The bar is erased when the block ends.
    """
    if not (enabled and sys.stderr.isatty()):
        yield lambda amount: None
        return
    show_at = time.monotonic() + QUIET_SECONDS
    mutex = threading.Lock()
    stack = ExitStack()
    completed = 0
    bar = None

    def advance(amount: int) -> None:
        nonlocal completed, bar
        with mutex:
            completed += amount
            if bar is not None:
                bar.update(amount)
            elif time.monotonic() >= show_at:
                from tqdm import tqdm  # imported late, because the import takes longer than most runs

                use_si_prefixes = total is None or total > 999
                bar = stack.enter_context(
                    tqdm(desc=doing, unit=unit, unit_scale=use_si_prefixes, total=total, initial=completed, leave=False)
                )

    with stack:
        yield advance
