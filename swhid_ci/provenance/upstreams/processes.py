"""Runs a program that goes online, so that it can neither prompt nor hang."""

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

LONGEST_SECONDS = 900
_AT_A_TIME = 4
_running: set[subprocess.Popen[bytes]] = set()
_interrupted: set[ThreadPoolExecutor] = set()  # until their threads have ended


def run_unattended(
    arguments: Sequence[str],
    directory: str,
    environment: Mapping[str, str],
    watch: Callable[[str], object] | None = None,
) -> subprocess.CompletedProcess[bytes]:
    """`watch` sees each line of standard error as it comes."""
    with (
        tempfile.TemporaryFile() as output,
        subprocess.Popen(
            arguments,
            cwd=directory,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.PIPE,
            start_new_session=True,  # with no terminal, nothing can prompt
        ) as process,
    ):
        assert process.stderr
        deadline, errors = threading.Timer(LONGEST_SECONDS, _stop, [process]), []
        _running.add(process)
        deadline.start()
        try:
            _unless_interrupted()
            for line in io.TextIOWrapper(process.stderr, "utf-8", "replace"):  # a carriage return ends a line too
                errors.append(line)
                if watch:
                    watch(line)
            process.wait()
            _unless_interrupted()
            if deadline.finished.is_set():
                errors = [f"error: no end after {LONGEST_SECONDS} seconds"]
        finally:
            deadline.cancel()
            _running.discard(process)
            if process.poll() is None:
                _stop(process)
        output.seek(0)
        return subprocess.CompletedProcess(arguments, process.wait(), output.read(), "".join(errors).encode())


def _stop(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError):
        if sys.platform != "win32":
            os.killpg(process.pid, signal.SIGKILL)
        process.kill()


@contextmanager
def several_at_a_time() -> Iterator[ThreadPoolExecutor]:
    """The programs have sessions of their own, so Ctrl-C does not reach them: they are stopped here."""
    executor = ThreadPoolExecutor(_AT_A_TIME)
    try:
        yield executor
    except KeyboardInterrupt:
        _interrupted.add(executor)
        for process in list(_running):
            _stop(process)
        raise
    finally:
        executor.shutdown(cancel_futures=True)
        _interrupted.discard(executor)


def _unless_interrupted() -> None:
    """Else a thread would take its program's end for a failure, and try something else."""
    if _interrupted:
        raise KeyboardInterrupt
