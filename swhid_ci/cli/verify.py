from __future__ import annotations

import os
import sys
from importlib import import_module
from typing import TYPE_CHECKING

from ..errors import SwhidError
from ..operations.verify import verify
from ..reports import text
from .console import add_python_option, wants_colour

if TYPE_CHECKING:
    import argparse

_DEFAULTS: dict[str, object] = dict.fromkeys(("lock", "rev", "python")) | {"names": [], "format": "text"}
_DEFAULTS |= dict.fromkeys(("staged", "strict", "hook", "diff", "skip_packages"), False)
PARSED = {(): _DEFAULTS, ("--hook",): _DEFAULTS | {"hook": True}, ("--staged",): _DEFAULTS | {"staged": True}}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="NAME", help="entries to check (default: all)")
    parser.add_argument(
        "--lock", action="append", metavar="FILE", help="a lock to check (default: swhid.lock, here or above)"
    )
    parser.add_argument("--staged", action="store_true", help="check what is staged, the lock included")
    parser.add_argument("--rev", help="check a commit, the lock included")
    parser.add_argument("--strict", action="store_true", help="raw bytes and ignored files too, without git")
    parser.add_argument("--hook", action="store_true", help="--staged during a commit, else the work tree")
    parser.add_argument("--diff", action="store_true", help="show the patch, where git has the old content")
    add_python_option(parser)
    parser.add_argument("--skip-packages", action="store_true", help="do not check Python packages")
    parser.add_argument("--format", choices=["text", "json", "github", "sarif"], default="text")


def run(arguments: argparse.Namespace) -> int:
    locks = list(dict.fromkeys(arguments.lock or [None]))
    if locks[1:] and arguments.format in ("json", "sarif"):
        raise SwhidError(f"a {arguments.format} report is of one lock; run this once for each --lock")
    return max(_check(lock, arguments) for lock in locks)


def _check(lock: str | None, arguments: argparse.Namespace) -> int:
    # git sets GIT_INDEX_FILE for the hooks of a commit; `pre-commit run` does not.
    is_committing = arguments.hook and "GIT_INDEX_FILE" in os.environ and not (arguments.strict or arguments.rev)
    report = verify(
        lock,
        arguments.names,
        staged=bool(arguments.staged or is_committing),
        rev=arguments.rev,
        strict=arguments.strict,
        diff=arguments.diff,
        python=arguments.python,
        skip_packages=arguments.skip_packages,
        require_environment=not arguments.hook,
    )
    if arguments.format == "text":
        sys.stdout.write(text.render(report, wants_colour()))
    else:
        sys.stdout.write(import_module(f"..reports.{arguments.format}", __package__).render(report))
    return report.exit_code
