from __future__ import annotations

import argparse
import os
import sys
from importlib import import_module

from ..operations.verify import verify
from ..reports import text
from .console import add_lock_option, add_python_option, wants_colour


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="NAME", help="entries to check (default: all)")
    add_lock_option(parser)
    parser.add_argument("--staged", action="store_true", help="check what is staged, the lock included")
    parser.add_argument("--rev", help="check a commit, the lock included")
    parser.add_argument("--strict", action="store_true", help="raw bytes and ignored files too, without git")
    parser.add_argument("--hook", action="store_true", help="--staged during a commit, else the work tree")
    parser.add_argument("--diff", action="store_true", help="show the patch, where git has the old content")
    add_python_option(parser)
    parser.add_argument("--skip-packages", action="store_true", help="do not check Python packages")
    parser.add_argument("--format", choices=["text", "json", "github", "sarif"], default="text")


def run(arguments: argparse.Namespace) -> int:
    # git sets GIT_INDEX_FILE for the hooks of a commit; `pre-commit run` does not.
    is_committing = arguments.hook and "GIT_INDEX_FILE" in os.environ and not (arguments.strict or arguments.rev)
    report = verify(
        arguments.lock,
        arguments.names,
        staged=bool(arguments.staged or is_committing),
        rev=arguments.rev,
        strict=arguments.strict,
        diff=arguments.diff,
        python=arguments.python,
        skip_packages=arguments.skip_packages,
        require_environment=not arguments.hook,
    )
    if arguments.hook and "PRE_COMMIT" in os.environ and any(entry.accept for entry in report.entries):
        note = "Without swhid-ci on PATH, accept with: pre-commit run swhid-lock --hook-stage manual --all-files"
        report = report._replace(notes=[*report.notes, note])
    if arguments.format == "text":
        sys.stdout.write(text.render(report, wants_colour()))
    else:
        sys.stdout.write(import_module(f"..reports.{arguments.format}", __package__).render(report))
    return report.exit_code
