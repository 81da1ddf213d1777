"""The `swhid-ci` program: a module a command, each of which parses, calls and prints."""

from __future__ import annotations

import argparse
import gc
import io
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

from .. import __version__, progress
from ..core.names import display
from ..errors import SwhidError
from .console import Parser, complain

COMMANDS = {
    "init": "find vendored directories and submodules, and lock them",
    "add": "lock directories, files, repositories or Python packages",
    "remove": "drop entries from the lock",
    "lock": "regenerate entries, accepting what changed",
    "verify": "recompute the lock's SWHIDs, and fail on drift",
    "prove": "compare each library with its release, and record the proof",
    "review": "show what a branch did to third-party code, and to its guard",
    "update": "move a copy to another release, keeping its pruning and patches",
    "restore": "put locked files back, from git, upstream or Software Heritage",
    "list": "print the libraries in the lock",
    "identify": "print the SWHID of files, directories, archives or repositories",
    "parse": "validate a SWHID, and print its canonical form",
    "resolve": "print the URL of a SWHID",
    "audit": "fetch each upstream again, and prove the recorded relation",
    "export": "write the lock as an SBOM",
}


def program() -> int:
    """The entry point. Listings hold no cycles, so collecting garbage, at exit too, would only cost time."""
    gc.disable()
    status = main()
    gc.freeze()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 if all matches, 1 on drift, and 2 if it could not check."""
    _prepare_streams()
    progress.enabled = True
    try:
        status = _run(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
        return status
    except SwhidError as error:
        complain(str(error))
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        _discard_output()
    except OSError as error:
        subject = f"{display(os.fsencode(error.filename))}: " if isinstance(error.filename, (str, bytes)) else ""
        complain(f"{subject}{error.strerror or error}; check the path, its permissions and the free space")
        _discard_output()
    except Exception as error:  # Python would exit 1, which means drift
        if os.environ.get("SWHID_CI_DEBUG"):
            raise
        complain(f"internal error ({error!r}); please report it, with the output under SWHID_CI_DEBUG=1")
    return 2


def _run(words: list[str]) -> int:
    if not words or words[0] not in COMMANDS:
        parser = Parser(prog="swhid-ci", description="Lock vendored code by SWHID, and fail on drift.")
        parser.add_argument("--version", action="version", version=f"swhid-ci {__version__}")
        commands = parser.add_subparsers(required=True, metavar="COMMAND")
        for name, summary in COMMANDS.items():
            commands.add_parser(name, help=summary)
        parser.parse_args(words)
        parser.error("give the command first")
    # Only the chosen command is imported and given a parser: start-up is most of a hook's time.
    name, *rest = words
    module = import_module(f"{__name__}.{name}")
    parser = Parser(prog=f"swhid-ci {name}", description=COMMANDS[name])
    module.configure(parser)
    # parse_intermixed_args lets names and options alternate, but loses a `--`.
    arguments: argparse.Namespace = parser.parse_args(rest) if "--" in rest else parser.parse_intermixed_args(rest)
    try:
        return int(module.run(arguments))
    except SwhidError as error:
        if getattr(arguments, "format", None) == "json":
            from ..reports.json import render_failure

            sys.stdout.write(render_failure(str(error)))
        raise


def _prepare_streams() -> None:
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:  # closed by the caller; the exit code still tells
            setattr(sys, name, open(os.devnull, mode, encoding="utf-8"))  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_c_locale = stream.encoding.lower() in ("ascii", "ansi_x3.4-1968", "us-ascii")
            stream.reconfigure(encoding="utf-8" if is_c_locale else stream.encoding, errors="backslashreplace")


def _discard_output() -> None:
    """Python flushes standard output once more as it exits, and would complain."""
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
