"""`swhid-ci review`: shows what a branch changes in third-party code, and whether upstream accounts for all of it."""

from __future__ import annotations

import argparse
import sys

from ..operations.review.run import review
from ..reports.review import as_json, as_markdown, as_text
from .console import use_colour
from .options import add_format_option, add_lock_option, add_verbose_option


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `swhid-ci review`."""
    parser.add_argument(
        "base", metavar="BASE", help="the branch that this one will be merged into, such as origin/main"
    )
    add_lock_option(parser)
    parser.add_argument(
        "--offline", action="store_true", help="do not download releases; every change then needs manual review"
    )
    add_format_option(parser, "markdown", "json")
    add_verbose_option(parser, "do not shorten lists")


def run(arguments: argparse.Namespace) -> int:
    """Run `swhid-ci review`, and return its exit code."""
    result = review(arguments.base, arguments.lock, arguments.offline)
    if arguments.format == "json":
        sys.stdout.write(as_json(result))
    elif arguments.format == "markdown":
        sys.stdout.write(as_markdown(result))
    else:
        sys.stdout.write(as_text(result, use_colour(), arguments.verbose))
    return result.exit_code
