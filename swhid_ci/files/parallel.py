"""Hashes many files on every core.

Small files keep the GIL busy, so many of them go to worker processes. Those are fresh interpreters
running `filehash.py`: nothing is forked and `__main__` is not imported again, which makes them safe
beside threads and inside any host program. Large files release the GIL, so threads serve for them.
"""

from __future__ import annotations

import marshal
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice
from typing import TYPE_CHECKING

from ..progress import meter
from . import filehash
from .filehash import Outcome, hash_path

if TYPE_CHECKING:
    from concurrent.futures import Executor

OWNER_EXEC = 0o100
ANY_EXEC = 0o111

FILES_WORTH_PROCESSES = 2000
BYTES_WORTH_THREADS = 16 << 20
_BATCH = 500
_LARGE_IN_PROCESS = 128 << 10
_LARGE_IN_WORKER = 4 << 20


_Options = tuple[bytes, int, bool]  # the first arguments of `filehash.hash_batch`


def hash_paths(
    paths: Iterable[bytes], prefix: bytes = b"", exec_bits: int = OWNER_EXEC, follow: bool = False
) -> dict[bytes, Outcome]:
    """The outcome for each path, read with `prefix` before it. Hashing starts while `paths` is being produced."""
    options = (prefix, exec_bits, follow)
    pending = iter(paths)
    head = list(islice(pending, FILES_WORTH_PROCESSES))
    if len(head) < FILES_WORTH_PROCESSES:
        found = dict(zip(head, filehash.hash_batch(*options, _LARGE_IN_PROCESS, head), strict=True))
    else:
        found = _hash_in_processes(chain(head, pending), options)
    if large := {path: size for path, size in found.items() if isinstance(size, int)}:
        found.update(_hash_in_threads(large, options))
    return found  # type: ignore[return-value]  # every size has been replaced by an outcome


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _threads(interrupt: Callable[[], None]) -> Iterator[Executor]:
    from concurrent.futures import ThreadPoolExecutor

    executor = ThreadPoolExecutor(_cores())
    try:
        yield executor
    finally:
        executor.shutdown(wait=False, cancel_futures=True)
        interrupt()
        executor.shutdown()


def _hash_in_threads(sizes: dict[bytes, int], options: _Options) -> dict[bytes, Outcome | int]:
    stopped = threading.Event()
    total = sum(sizes.values())
    prefix, exec_bits, follow = options
    with meter("B", total) as advance:

        def on_chunk(size: int) -> None:
            if stopped.is_set():
                raise InterruptedError
            advance(size)

        def hash_one(path: bytes) -> tuple[bytes, Outcome | int]:
            return path, hash_path(prefix + path, exec_bits, follow, 0, on_chunk)

        if total < BYTES_WORTH_THREADS or len(sizes) == 1:
            return dict(map(hash_one, sizes))
        with _threads(stopped.set) as executor:
            return dict(executor.map(hash_one, sorted(sizes, key=sizes.__getitem__, reverse=True)))


def _hash_in_processes(paths: Iterator[bytes], options: _Options) -> dict[bytes, Outcome | int]:
    workers: dict[int, _Worker] = {}
    stopped = threading.Event()

    def hash_batch(batch: list[bytes]) -> Iterable[tuple[bytes, Outcome | int]]:
        thread = threading.get_ident()
        if thread not in workers:
            workers[thread] = _Worker()
        outcomes = workers[thread].ask((*options, _LARGE_IN_WORKER, batch))
        if outcomes is None:
            if stopped.is_set():
                return ()
            outcomes = filehash.hash_batch(*options, _LARGE_IN_WORKER, batch)
        advance(len(batch))
        return zip(batch, outcomes, strict=True)

    def interrupt() -> None:
        stopped.set()
        for worker in list(workers.values()):
            worker.kill()

    try:
        with meter("file") as advance, _threads(interrupt) as executor:
            batches = iter(lambda: list(islice(paths, _BATCH)), [])
            return dict(chain.from_iterable(executor.map(hash_batch, batches)))
    finally:
        for worker in workers.values():
            worker.close()


class _Worker:
    """One hashing process. Where it cannot start or has died, `ask` gives None and the caller hashes."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        # In a frozen or embedding program, sys.executable is not Python.
        is_python = os.path.basename(sys.executable or "").lower().startswith(("python", "pypy"))
        if is_python and _cores() > 1:
            with suppress(OSError):
                self._process = subprocess.Popen(
                    [sys.executable, "-I", "-S", filehash.__file__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                )

    def ask(self, job: tuple[bytes, int, bool, int, list[bytes]]) -> list[Outcome | int] | None:
        if not (self._process and self._process.stdin and self._process.stdout):
            return None
        request = marshal.dumps(job)
        try:
            self._process.stdin.write(len(request).to_bytes(4, "big") + request)
            self._process.stdin.flush()
            size = int.from_bytes(self._process.stdout.read(4), "big")
            return list(marshal.loads(self._process.stdout.read(size)))
        except (OSError, EOFError, ValueError):
            return None

    def kill(self) -> None:
        if self._process:
            self._process.kill()

    def close(self) -> None:
        if self._process:
            with suppress(OSError), self._process:
                self._process.kill()
