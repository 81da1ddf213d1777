from __future__ import annotations

import argparse
import os
import posixpath
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from ..core.limits import FILE_SIZE, naming
from ..core.names import display
from ..ecosystem_base.model import Unreadable, json_table, text_from
from ..errors import SwhidError
from ..files.disk import open_regular
from ..files.replacing import replace_file
from ..operations.inventory import Item, inventory
from ..project import lock_on_disk
from ..project.location import Project, require_lock
from ..project.remedies import Commands
from ..reports.json import dump
from ..reports.sbom import cyclonedx, osv_scanner, spdx
from ..reports.sbom.elements import Subject
from ..reports.sbom.version_notes import unversioned_cpe
from .console import add_lock_option, say, warn


class _Format(NamedTuple):
    document: Callable[[list[Item], Subject], dict[str, Any]]
    gap: str  # what a scanner may miss of a library
    why: Callable[[Item], str | None]


_FORMATS = {
    "cyclonedx": _Format(cyclonedx.document, "has no version in its CPE", unversioned_cpe),
    "spdx": _Format(spdx.document, "has no version in its CPE", unversioned_cpe),
    "osv-scanner": _Format(osv_scanner.document, "is left out", osv_scanner.left_out),
}
_MOST_WARNINGS = 20
_SUBJECT_OPTIONS = ("--project-name", "--project-version", "--project-supplier")  # in the order of a Subject


def configure(parser: argparse.ArgumentParser) -> None:
    add_lock_option(parser)
    parser.add_argument("--format", choices=list(_FORMATS), required=True)
    parser.add_argument("-o", "--output", metavar="FILE", help="the SBOM's file (default: standard output)")
    parser.add_argument(
        "--check", action="store_true", help="write nothing; exit 1 if --output does not match the lock"
    )
    project = parser.add_argument_group("the project that the SBOM is of, for cyclonedx and spdx")
    for option, field in zip(_SUBJECT_OPTIONS, Subject._fields, strict=True):
        project.add_argument(option, dest=field, type=_one_line, metavar="TEXT", help=f"its {field}")


def _one_line(text: str) -> str:
    if not (text.strip() and text.isprintable() and len(text) <= 200):
        raise argparse.ArgumentTypeError("give a line of text, of up to 200 characters")
    return text.strip()


def run(arguments: argparse.Namespace) -> int:
    project = Project.of_lock(require_lock(arguments.lock), use_git=False)
    if arguments.check and arguments.output in (None, "-"):
        raise SwhidError("--check needs the SBOM to compare; give it with --output FILE")
    form, items = _FORMATS[arguments.format], list(inventory(lock_on_disk.load(project)))
    document = form.document(items, _subject(arguments))
    _warn_of_gaps(form, items)
    if arguments.output in (None, "-"):
        sys.stdout.write(dump(document))
        return 0
    return _write_or_check(project, document, arguments)


def _warn_of_gaps(form: _Format, items: list[Item]) -> None:
    gaps = [f"{_label(item)} {form.gap}: {why}" for item in items if (why := form.why(item))]
    for gap in gaps[:_MOST_WARNINGS]:
        warn(gap)
    if rest := gaps[_MOST_WARNINGS:]:
        warn(f"and so for {len(rest)} more; `swhid-ci list` shows what is known of each")


def _subject(arguments: argparse.Namespace) -> Subject:
    return Subject(arguments.name, arguments.version, arguments.supplier)


def _label(item: Item) -> str:
    name = item.name
    place = display(posixpath.normpath(f"{item.entry}/{item.paths[0]}")) if item.paths else name
    return name if place == name else f"{name} ({place})"


def _write_or_check(project: Project, document: dict[str, Any], arguments: argparse.Namespace) -> int:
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
        said = [f"{option}={text}" for option, text in zip(_SUBJECT_OPTIONS, _subject(arguments), strict=True) if text]
        remedy = Commands(project).ours("export", "--format", arguments.format, "--output", arguments.output, *said)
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
