"""`swhid-ci list`: prints the libraries in the lock. It reads only the lock, and checks no files."""

from __future__ import annotations

import argparse
import sys

from ..operations.inventory import inventory
from ..project import lock_on_disk
from ..project.location import Project, require_lock
from ..reports.inventory import as_json, as_table
from .options import add_format_option, add_lock_option, add_verbose_option


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `swhid-ci list`."""
    add_lock_option(parser)
    add_format_option(parser, "json")
    add_verbose_option(parser, "also show each library's paths and SWHIDs")


def run(arguments: argparse.Namespace) -> int:
    """Run `swhid-ci list`, and return its exit code."""
    project = Project.of_lock(require_lock(arguments.lock), use_git=False)
    items = list(inventory(lock_on_disk.load(project)))
    sys.stdout.write(as_json(items) if arguments.format == "json" else as_table(items, arguments.verbose))
    return 0
