"""Hashes many files on every core.

Each path gets an *outcome*: its git mode and content id, a marker such as `ABSENT`, or why it could not be read.

Small files are hashed first. They keep the GIL busy, so if there are many, they go to worker processes in batches.
A worker is a fresh interpreter that runs `filehash.py`. Unlike with `multiprocessing`, nothing is forked and
`__main__` is not imported again, so workers are safe alongside threads and inside any host program.

Large files are deferred to a second pass. Hashing them releases the GIL, so threads are enough.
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
from typing import TYPE_CHECKING, cast

from ..progress import progress_bar
from . import filehash
from .filehash import Outcome, hash_path

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

    _Submit = Callable[[list[bytes]], Future["_Outcomes"]]  # queues a batch of paths

# The permission bits that make a file executable: for git, and for the SWHID standard.
OWNER_EXEC = 0o100
ANY_EXEC = 0o111

# Below these amounts, starting processes or threads costs more time than it saves.
FILES_WORTH_PROCESSES = 2000
_BYTES_WORTH_THREADS = 16 << 20

_BATCH_SIZE = 500  # files

# The size from which a file is deferred to the second pass.
_LARGE_IN_PROCESS = 128 << 10
_LARGE_IN_WORKER = 4 << 20

_Outcomes = list[Outcome | int]  # a deferred file has its size in place of an outcome


class _Options:
    """The settings that are the same for every file. `filehash.hash_path` describes them."""

    def __init__(self, prefix: bytes, exec_bits: int, follow: bool) -> None:
        self.prefix = prefix
        self.exec_bits = exec_bits
        self.follow = follow


def hash_paths(
    paths: Iterable[bytes], prefix: bytes = b"", exec_bits: int = OWNER_EXEC, follow: bool = False
) -> dict[bytes, Outcome]:
    """Hash the file at `prefix + path` for each path, and return the outcomes by path.

    If `paths` is a generator, hashing starts before it is exhausted.
    """
    with closing(HashingJob(prefix, exec_bits, follow)) as hashing:
        hashing.add(paths)
        return dict(zip(hashing.paths, hashing.finish(), strict=True))


class HashingJob:
    """A hashing job that receives its paths gradually, and must be closed.

    Once it has enough paths, workers hash them in the background while the caller continues.
    """

    def __init__(self, prefix: bytes = b"", exec_bits: int = OWNER_EXEC, follow: bool = False) -> None:
        self.paths: list[bytes] = []
        self._options = _Options(prefix, exec_bits, follow)
        self._stack = ExitStack()
        self._submit: _Submit | None = None  # None until the workers are started
        self._batches: list[Future[_Outcomes]] = []

    def add(self, paths: Iterable[bytes]) -> None:
        """Add paths to the job, without waiting for them to be hashed."""
        remaining = iter(paths)
        while batch := list(islice(remaining, _BATCH_SIZE)):
            self.paths += batch
            if len(self.paths) >= FILES_WORTH_PROCESSES:
                self._submit_batches(min_size=_BATCH_SIZE)

    def finish(self) -> list[Outcome]:
        """Hash whatever is left, and return the outcomes in the order of `self.paths`."""
        outcomes = self._hash_small_files()
        self.close()
        deferred = {index: size for index, size in enumerate(outcomes) if isinstance(size, int)}
        if deferred:
            sizes = {self.paths[index]: size for index, size in deferred.items()}
            large_outcomes = _hash_large_files(sizes, self._options)
            for index in deferred:
                outcomes[index] = large_outcomes[self.paths[index]]
        return cast("list[Outcome]", outcomes)  # every size has been replaced by an outcome

    def close(self) -> None:
        """Stop the workers."""
        self._stack.close()

    def _submit_batches(self, min_size: int) -> None:
        """Send batches to the workers until fewer than `min_size` paths are left over."""
        if self._submit is None:
            self._submit = self._stack.enter_context(_worker_pool(self._options))
        start = len(self._batches) * _BATCH_SIZE
        while len(self.paths) - start >= min_size:
            self._batches.append(self._submit(self.paths[start : start + _BATCH_SIZE]))
            start += _BATCH_SIZE

    def _hash_small_files(self) -> _Outcomes:
        """Complete the first pass, which returns the size of each large file in place of its outcome."""
        if len(self.paths) < FILES_WORTH_PROCESSES:
            return _hash_in_this_process(self.paths, self._options, _LARGE_IN_PROCESS)
        self._submit_batches(min_size=1)
        return list(chain.from_iterable(batch.result() for batch in self._batches))


def _hash_in_this_process(paths: list[bytes], options: _Options, defer_from: int) -> _Outcomes:
    return filehash.hash_batch(options.prefix, options.exec_bits, options.follow, defer_from, paths)


def _cores() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def _thread_pool(interrupt: Callable[[], None]) -> Iterator[Executor]:
    """Yield a pool with one thread per core.

    On exit, queued tasks are cancelled and `interrupt` is called to stop the running ones, so that Ctrl-C is prompt.
    """
    from concurrent.futures import ThreadPoolExecutor

    executor = ThreadPoolExecutor(_cores())
    try:
        yield executor
    finally:
        executor.shutdown(wait=False, cancel_futures=True)
        interrupt()
        executor.shutdown()


def _hash_large_files(sizes: dict[bytes, int], options: _Options) -> dict[bytes, Outcome | int]:
    """Hash the deferred files, given with their sizes. Use threads if there is enough work to share."""
    stopped = threading.Event()
    total = sum(sizes.values())
    with progress_bar("B", total) as advance:

        def on_chunk(size: int) -> None:
            if stopped.is_set():
                raise InterruptedError
            advance(size)

        def hash_one(path: bytes) -> tuple[bytes, Outcome | int]:
            full_path = options.prefix + path
            return path, hash_path(full_path, options.exec_bits, options.follow, defer_from=0, on_chunk=on_chunk)

        if total < _BYTES_WORTH_THREADS or len(sizes) == 1:
            return dict(map(hash_one, sizes))
        # Starting with the largest files lets the threads finish at about the same time.
        largest_first = sorted(sizes, key=sizes.__getitem__, reverse=True)
        with _thread_pool(stopped.set) as executor:
            return dict(executor.map(hash_one, largest_first))


@contextmanager
def _worker_pool(options: _Options) -> Iterator[_Submit]:
    """Yield a function that queues a batch for the worker processes. On exit, they are stopped even if they are busy.

    Each thread of a thread pool starts one worker, sends it batches and waits for the replies.
    """
    worker_by_thread: dict[int, _Worker] = {}
    stopped = threading.Event()

    def hash_batch(batch: list[bytes]) -> _Outcomes:
        thread = threading.get_ident()
        if thread not in worker_by_thread:
            worker_by_thread[thread] = _Worker()
        outcomes = worker_by_thread[thread].hash_batch(batch, options)
        if outcomes is None:
            if stopped.is_set():
                return []
            outcomes = _hash_in_this_process(batch, options, _LARGE_IN_WORKER)
        advance(len(batch))
        return outcomes

    def interrupt() -> None:
        stopped.set()
        for worker in list(worker_by_thread.values()):  # a copy, because a thread may still add a worker
            worker.kill()

    try:
        with progress_bar("file") as advance, _thread_pool(interrupt) as executor:
            yield lambda batch: executor.submit(hash_batch, batch)
    finally:
        for worker in worker_by_thread.values():
            worker.close()


class _Worker:
    """A process that hashes batches of files. Failing to start it is not an error, because the caller can hash too."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        # In a frozen program, or one that embeds Python, sys.executable is not an interpreter.
        is_python = os.path.basename(sys.executable or "").lower().startswith(("python", "pypy"))
        if is_python and _cores() > 1:
            with suppress(OSError):
                self._process = subprocess.Popen(
                    [sys.executable, "-I", "-S", filehash.__file__],  # isolated, and without site-packages
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                )

    def hash_batch(self, paths: list[bytes], options: _Options) -> _Outcomes | None:
        """Return the outcomes for a batch, or None if the process did not start or has died."""
        if not (self._process and self._process.stdin and self._process.stdout):
            return None
        request = marshal.dumps((options.prefix, options.exec_bits, options.follow, _LARGE_IN_WORKER, paths))
        try:
            filehash.send_message(self._process.stdin, request)
            reply = filehash.receive_message(self._process.stdout)
            return list(marshal.loads(reply))
        except (OSError, EOFError, ValueError):
            return None

    def kill(self) -> None:
        """Kill the process, which wakes up the thread that is waiting for its reply."""
        if self._process:
            self._process.kill()

    def close(self) -> None:
        """Kill the process, close its pipes and wait for it to exit."""
        if self._process:
            with suppress(OSError), self._process:
                self._process.kill()
