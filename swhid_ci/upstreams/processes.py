"""Runs a program that goes online, so that it can neither prompt nor hang."""

from __future__ import annotations

import io
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

LONGEST_SECONDS = 900
_running: set[subprocess.Popen[bytes]] = set()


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
            for line in io.TextIOWrapper(process.stderr, "utf-8", "replace"):  # a carriage return ends a line too
                errors.append(line)
                if watch:
                    watch(line)
            process.wait()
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


def stop_all() -> None:
    """They have sessions of their own, so Ctrl-C does not reach them."""
    for process in list(_running):
        _stop(process)
