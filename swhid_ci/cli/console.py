"""What the commands share: common options, and printing."""

from __future__ import annotations

import os
import sys
from typing import TYPE_CHECKING

from ..core.names import escape_controls
from ..errors import SwhidError

if TYPE_CHECKING:
    import argparse

    from ..project.edit import Edit


def add_lock_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--lock", metavar="FILE", help="the lock to use (default: swhid.lock, here or above)")


def add_python_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--python",
        metavar="PATH",
        help="an interpreter or a venv (default: the active one, else .venv beside the lock)",
    )


def say(*lines: str) -> None:
    """Only the caller can start a line: a line feed inside one is escaped."""
    for line in lines:
        print(escape_controls(line, keep="\t"))


def warn(message: str) -> None:
    print(f"swhid-ci: warning: {escape_controls(message)}", file=sys.stderr)


def complain(problem: SwhidError | str) -> None:
    lines = [problem] if isinstance(problem, str) else problem.lines
    print("swhid-ci: error: " + "\n".join(map(escape_controls, lines)), file=sys.stderr)


def wants_colour() -> bool:
    if os.name == "nt" and not ({"WT_SESSION", "TERM"} & os.environ.keys()):  # the old console shows escapes as text
        return False
    return sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def show_edit(edit: Edit, dry_run: bool = False) -> None:
    say(*edit.lines)
    sys.stdout.flush()
    for warning in dict.fromkeys(edit.warnings):
        warn(warning)
    label = edit.project.lock_label
    say(f"{label} is up to date" if not edit.changed else f"{label} would change" if dry_run else f"wrote {label}")


def add_archive_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--api-url", metavar="URL", help="the root of the archive's API, ending in /api/1/")
    parser.add_argument(
        "--timeout", type=_seconds, metavar="SECONDS", help="for each call to the archive (default: 30)"
    )


def _seconds(text: str) -> float:
    if not (text.replace(".", "", 1).isdecimal() and 0 < float(text) <= 3600):
        from argparse import ArgumentTypeError

        raise ArgumentTypeError("give a number of seconds, up to 3600")
    return float(text)


def add_reason_option(parser: argparse._ActionsContainer, purpose: str) -> None:
    parser.add_argument("--reason", type=str.strip, metavar="TEXT", help=purpose)  # a blank one is none
