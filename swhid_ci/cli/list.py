from __future__ import annotations

import argparse
import sys

from ..operations.inventory import inventory
from ..project import lock_on_disk
from ..project.location import Project, require_lock
from ..reports.inventory import as_json, as_table
from .console import add_lock_option


def configure(parser: argparse.ArgumentParser) -> None:
    add_lock_option(parser)
    parser.add_argument("--format", choices=["text", "json"], default="text")


def run(arguments: argparse.Namespace) -> int:
    project = Project.of_lock(require_lock(arguments.lock), use_git=False)
    items = list(inventory(lock_on_disk.load(project)))
    sys.stdout.write(as_json(items) if arguments.format == "json" else as_table(items))
    return 0
