from __future__ import annotations

import argparse
import os
import sys
from contextlib import suppress
from typing import Any

from ..core.limits import FILE_SIZE, naming
from ..core.names import display
from ..errors import SwhidError
from ..files.disk import open_regular
from ..files.replacing import replace_file
from ..manifests.model import Unreadable, json_table, text_from
from ..project import lock_on_disk
from ..project.location import Project, require_lock
from ..project.remedies import Commands
from ..reports.json import dump
from ..sbom import cyclonedx, spdx
from .console import add_lock_option, say

_FORMATS = {"cyclonedx": cyclonedx.document, "spdx": spdx.document}


def configure(parser: argparse.ArgumentParser) -> None:
    add_lock_option(parser)
    parser.add_argument("--format", choices=list(_FORMATS), required=True)
    parser.add_argument("-o", "--output", metavar="FILE", help="the SBOM's file (default: standard output)")
    parser.add_argument(
        "--check", action="store_true", help="write nothing; exit 1 if --output does not match the lock"
    )


def run(arguments: argparse.Namespace) -> int:
    project = Project.of_lock(require_lock(arguments.lock), use_git=False)
    document = _FORMATS[arguments.format](lock_on_disk.load(project))
    if arguments.output in (None, "-"):
        if arguments.check:
            raise SwhidError("--check needs the SBOM to compare; give it with --output FILE")
        sys.stdout.write(dump(document))
        return 0
    path, label = os.fsencode(arguments.output), display(arguments.output)
    if os.path.realpath(path) == os.path.realpath(project.lock_path):
        raise SwhidError(f"{label} is the lock itself; give --output another file")
    if not arguments.check:
        if os.path.exists(path) and not os.path.isfile(path):
            raise SwhidError(f"{label} is not a regular file; give --output a file, or drop it to print the SBOM")
        replace_file(path, dump(document).encode(), label)
        say(f"wrote {label}")
    elif _matches(path, document):
        say(f"{label} matches {project.lock_label}")
    else:
        remedy = Commands(project).ours("export", "--format", arguments.format, "--output", arguments.output)
        problem = f"does not match {project.lock_label}" if os.path.lexists(path) else "does not exist"
        say(f"{label} {problem}. To write it again:", f"  {remedy}")
        return 1
    return 0


def _matches(path: bytes, document: dict[str, Any]) -> bool:
    """By content, so neither line endings nor SPDX's date count."""
    if not os.path.lexists(path):
        return False
    written = dump(document).encode()
    with open_regular(path) as stream:
        size = os.fstat(stream.fileno()).st_size
        data = stream.read(min(size, max(len(written), FILE_SIZE.most)))
    if size == len(written) and data == written:  # what we write ourselves may be of any size
        return True
    with suppress(Unreadable, KeyError, TypeError), naming(path, "write it again, without --check"):
        committed = json_table(text_from(data))
        if "creationInfo" in document:
            committed["creationInfo"]["created"] = document["creationInfo"]["created"]
        if "serialNumber" in document and "serialNumber" not in committed:  # as earlier releases wrote it
            committed["serialNumber"] = document["serialNumber"]
        return bool(committed == document)
    return False
