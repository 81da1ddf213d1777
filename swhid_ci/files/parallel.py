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
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import chain, islice
from typing import TYPE_CHECKING

from ..progress import meter
from . import filehash
from .filehash import Outcome, hash_path

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

    _Submit = Callable[[list[bytes]], Future["_Outcomes"]]

OWNER_EXEC = 0o100
ANY_EXEC = 0o111

FILES_WORTH_PROCESSES = 2000
BYTES_WORTH_THREADS = 16 << 20
_BATCH = 500
_LARGE_IN_PROCESS = 128 << 10
_LARGE_IN_WORKER = 4 << 20


_Options = tuple[bytes, int, bool]  # the first arguments of `filehash.hash_batch`
_Outcomes = list[Outcome | int]  # a large file is left for later, and has its size here


def hash_paths(
    paths: Iterable[bytes], prefix: bytes = b"", exec_bits: int = OWNER_EXEC, follow: bool = False
) -> dict[bytes, Outcome]:
    """The outcome for each path, read with `prefix` before it. Hashing starts while `paths` is being produced."""
    with closing(Hashing(prefix, exec_bits, follow)) as hashing:
        hashing.add(paths)
        return dict(zip(hashing.paths, hashing.finish(), strict=True))


class Hashing:
    """Takes paths bit by bit. Once there are enough, workers hash them while the caller goes on. It must be closed."""

    def __init__(self, prefix: bytes = b"", exec_bits: int = OWNER_EXEC, follow: bool = False) -> None:
        self.paths: list[bytes] = []
        self._options = (prefix, exec_bits, follow)
        self._stack = ExitStack()
        self._submit: _Submit | None = None
        self._batches: list[Future[_Outcomes]] = []

    def add(self, paths: Iterable[bytes]) -> None:
        pending = iter(paths)
        while some := list(islice(pending, _BATCH)):
            self.paths += some
            if len(self.paths) >= FILES_WORTH_PROCESSES:
                self._hand_out(at_least=_BATCH)

    def finish(self) -> list[Outcome]:
        """The outcome for each of `paths`."""
        found = self._small_ones()
        self.close()
        if sizes := {position: size for position, size in enumerate(found) if isinstance(size, int)}:
            large = _hash_in_threads({self.paths[position]: size for position, size in sizes.items()}, self._options)
            for position in sizes:
                found[position] = large[self.paths[position]]
        return found  # type: ignore[return-value]  # every size has been replaced by an outcome

    def close(self) -> None:
        self._stack.close()

    def _hand_out(self, at_least: int) -> None:
        self._submit = self._submit or self._stack.enter_context(_workers(self._options))
        while len(self.paths) - (start := len(self._batches) * _BATCH) >= at_least:
            self._batches.append(self._submit(self.paths[start : start + _BATCH]))

    def _small_ones(self) -> _Outcomes:
        if len(self.paths) < FILES_WORTH_PROCESSES:
            return filehash.hash_batch(*self._options, _LARGE_IN_PROCESS, self.paths)
        self._hand_out(at_least=1)
        return list(chain.from_iterable(batch.result() for batch in self._batches))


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


@contextmanager
def _workers(options: _Options) -> Iterator[_Submit]:
    """Yield a function that queues a batch. Leaving stops the workers, whatever they still have to do."""
    workers: dict[int, _Worker] = {}
    stopped = threading.Event()

    def hash_batch(batch: list[bytes]) -> _Outcomes:
        thread = threading.get_ident()
        if thread not in workers:
            workers[thread] = _Worker()
        outcomes = workers[thread].ask((*options, _LARGE_IN_WORKER, batch))
        if outcomes is None:
            if stopped.is_set():
                return []
            outcomes = filehash.hash_batch(*options, _LARGE_IN_WORKER, batch)
        advance(len(batch))
        return outcomes

    def interrupt() -> None:
        stopped.set()
        for worker in list(workers.values()):
            worker.kill()

    try:
        with meter("file") as advance, _threads(interrupt) as executor:
            yield lambda batch: executor.submit(hash_batch, batch)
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

    def ask(self, job: tuple[bytes, int, bool, int, list[bytes]]) -> _Outcomes | None:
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
