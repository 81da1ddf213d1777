from __future__ import annotations

import argparse
import sys

from ..operations.review.run import review
from ..reports import review as formats
from .console import add_lock_option, wants_colour


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "base", metavar="BASE", help="the branch or commit that this one will join, such as origin/main"
    )
    add_lock_option(parser)
    parser.add_argument("--offline", action="store_true", help="fetch nothing, and so prove nothing")
    parser.add_argument("--format", choices=["text", "markdown", "json"], default="text")


def run(arguments: argparse.Namespace) -> int:
    found = review(arguments.base, arguments.lock, arguments.offline)
    if arguments.format == "text":
        sys.stdout.write(formats.as_text(found, wants_colour()))
    else:
        sys.stdout.write(formats.as_json(found) if arguments.format == "json" else formats.as_markdown(found))
    return found.exit_code
