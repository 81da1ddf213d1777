"""A progress line on the terminal, for work that turns out to be long."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

QUIET_SECONDS = 0.5
enabled = False  # the CLI turns it on; a library stays silent


@contextmanager
def meter(unit: str, total: int | None = None, doing: str = "hashing") -> Iterator[Callable[[int], None]]:
    """Yield a function that counts work done. Any thread may call it."""
    if not (enabled and sys.stderr.isatty()):
        yield lambda amount: None
        return
    show_from = time.monotonic() + QUIET_SECONDS
    mutex = threading.Lock()
    done = 0
    bar = None

    def advance(amount: int) -> None:
        nonlocal done, bar
        with mutex:
            done += amount
            if bar is not None:
                bar.update(amount)
            elif time.monotonic() >= show_from:
                from tqdm import tqdm  # only now: the import outlasts most runs

                bar = stack.enter_context(
                    tqdm(
                        desc=doing,
                        unit=unit,
                        unit_scale=total is None or total > 999,
                        total=total,
                        initial=done,
                        leave=False,
                    )
                )

    with ExitStack() as stack:
        yield advance
