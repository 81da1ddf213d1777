"""Runs programs that use the network, such as git and pip, so that they can neither prompt the user nor hang."""

from __future__ import annotations

import io
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

MAX_RUN_SECONDS = 900
_MAX_WORKERS = 4
_running_processes: set[subprocess.Popen[bytes]] = set()
_interrupted_pools: set[ThreadPoolExecutor] = set()  # each stays here from Ctrl-C until its threads have ended


def run_unattended(
    arguments: Sequence[str],
    directory: str,
    environment: Mapping[str, str],
    watch: Callable[[str], object] | None = None,
) -> subprocess.CompletedProcess[bytes]:
    """Run a program without a terminal and capture its output. Kill it after `MAX_RUN_SECONDS`.

    `watch` is called with each line of standard error as it arrives.
    """
    with (
        tempfile.TemporaryFile() as output,
        subprocess.Popen(
            arguments,
            cwd=directory,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.PIPE,
            start_new_session=True,  # without a terminal, the program cannot prompt
        ) as process,
    ):
        assert process.stderr
        error_lines = []
        timer = threading.Timer(MAX_RUN_SECONDS, _kill, [process])
        _running_processes.add(process)
        timer.start()
        try:
            _raise_if_interrupted()
            # Text mode also ends a line at a carriage return, which is how progress meters update.
            for line in io.TextIOWrapper(process.stderr, "utf-8", "replace"):
                error_lines.append(line)
                if watch:
                    watch(line)
            process.wait()
            _raise_if_interrupted()
            if timer.finished.is_set():
                error_lines = [f"error: did not finish within {MAX_RUN_SECONDS} seconds"]
        finally:
            timer.cancel()
            _running_processes.discard(process)
            if process.poll() is None:
                _kill(process)
        output.seek(0)
        return subprocess.CompletedProcess(arguments, process.wait(), output.read(), "".join(error_lines).encode())


def _kill(process: subprocess.Popen[bytes]) -> None:
    """Kill a process and, except on Windows, the processes that it started."""
    with suppress(OSError):
        if sys.platform != "win32":
            os.killpg(process.pid, signal.SIGKILL)
        process.kill()


@contextmanager
def download_pool() -> Iterator[ThreadPoolExecutor]:
    """Provide a thread pool for parallel downloads, and kill the running programs on Ctrl-C.

    The terminal's signal does not reach the programs, because each runs in its own session.
    """
    executor = ThreadPoolExecutor(_MAX_WORKERS)
    try:
        yield executor
    except KeyboardInterrupt:
        _interrupted_pools.add(executor)
        for process in list(_running_processes):
            _kill(process)
        raise
    finally:
        executor.shutdown(cancel_futures=True)
        _interrupted_pools.discard(executor)


def _raise_if_interrupted() -> None:
    """Stop a worker thread after Ctrl-C. It would otherwise treat its killed program as a failure, and retry."""
    if _interrupted_pools:
        raise KeyboardInterrupt
