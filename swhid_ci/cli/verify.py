"""`swhid-ci verify`: checks that the files and packages still match the lock.

The pre-commit hook runs this command, so the module imports as little as it can.
"""

from __future__ import annotations

import os
import sys
from importlib import import_module
from typing import TYPE_CHECKING

from ..errors import SwhidError
from ..operations.verify import verify
from .console import print_drift_report

if TYPE_CHECKING:
    import argparse

_DEFAULTS: dict[str, object] = {
    "names": [],
    "lock": None,
    "staged": False,
    "rev": None,
    "strict": False,
    "hook": False,
    "diff": False,
    "python": None,
    "skip_packages": False,
    "format": "text",
    "verbose": False,
}
# What argparse would return for the usual command lines, so that the hook need not import it.
PARSED = {(): _DEFAULTS, ("--hook",): _DEFAULTS | {"hook": True}, ("--staged",): _DEFAULTS | {"staged": True}}


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `swhid-ci verify`."""
    from .options import add_format_option, add_python_option, add_verbose_option

    parser.add_argument("names", nargs="*", metavar="NAME", help="libraries or paths to check (default: all)")
    parser.add_argument(
        "--lock",
        action="append",
        metavar="FILE",
        help="a lock to check; can be repeated (default: the nearest swhid.lock, here or above)",
    )
    parser.add_argument("--staged", action="store_true", help="check the staged files against the staged lock")
    parser.add_argument("--rev", help="check a commit against the lock in that commit")
    parser.add_argument(
        "--strict", action="store_true", help="check the exact bytes on disk, including files that git ignores"
    )
    parser.add_argument("--hook", action="store_true", help="use --staged if git is making a commit; for hook managers")
    parser.add_argument(
        "--diff", action="store_true", help="show what changed in each file, if git has the old content"
    )
    add_python_option(parser)
    parser.add_argument("--skip-packages", action="store_true", help="do not check Python packages")
    add_format_option(parser, "json", "github", "sarif")
    add_verbose_option(parser, "report each lock entry separately, and do not shorten lists")


def run(arguments: argparse.Namespace) -> int:
    """Run `swhid-ci verify`, and return its exit code."""
    locks = list(dict.fromkeys(arguments.lock or [None]))
    if len(locks) > 1 and arguments.format in ("json", "sarif"):
        raise SwhidError(f"a {arguments.format} report covers one lock; run this once for each --lock")
    return max(_check(lock, arguments) for lock in locks)


def _check(lock: str | None, arguments: argparse.Namespace) -> int:
    """Check one lock, print the report, and return the exit code."""
    # git sets GIT_INDEX_FILE for the hooks of a commit, but `pre-commit run` does not.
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
        print_drift_report(report, lock, arguments.verbose)
    else:
        sys.stdout.write(import_module(f"..reports.{arguments.format}", __package__).render(report))
    return report.exit_code
