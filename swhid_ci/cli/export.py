"""`swhid-ci export`: writes the lock as an SBOM, or checks that a committed SBOM is still up to date.

An SBOM (software bill of materials) lists the project's third-party libraries, for tools such as vulnerability
scanners. Scanners can look a library up by its CPE, which is the name that the NVD files its vulnerabilities under.
"""

from __future__ import annotations

import argparse
import os
import posixpath
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from ..core.limits import FILE_SIZE, report_limits_for
from ..core.names import display
from ..ecosystem_base.model import ManifestError, decode_manifest, json_table
from ..errors import SwhidError
from ..files.disk import open_regular
from ..files.replacing import replace_file
from ..operations.inventory import Item, inventory
from ..project import lock_on_disk
from ..project.location import Project, require_lock
from ..project.remedies import Commands
from ..reports.json import dump
from ..reports.sbom import cyclonedx, osv_scanner, spdx
from ..reports.sbom.fields import ProjectInfo
from ..reports.sbom.version_notes import unversioned_cpe_warning
from .console import print_lines, warn
from .options import add_lock_option


class _Format(NamedTuple):
    """An SBOM format, and how to warn about a library that a scanner cannot match in it."""

    build: Callable[[list[Item], ProjectInfo], dict[str, Any]]
    problem: str  # completes "<library> …"
    explain: Callable[[Item], str | None]  # returns None if the library does not have the problem


_FORMATS = {
    "cyclonedx": _Format(cyclonedx.document, "has no version in its CPE", unversioned_cpe_warning),
    "spdx": _Format(spdx.document, "has no version in its CPE", unversioned_cpe_warning),
    "osv-scanner": _Format(osv_scanner.document, "is left out", osv_scanner.omission_warning),
}
_MAX_WARNINGS = 20
_MAX_FIELD_LENGTH = 200


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `swhid-ci export`."""
    add_lock_option(parser)
    parser.add_argument("--format", choices=list(_FORMATS), required=True, help="the format to write")
    parser.add_argument("-o", "--output", metavar="FILE", help="the file to write (default: standard output)")
    parser.add_argument("--check", action="store_true", help="write nothing, and exit 1 if --output is out of date")
    group = parser.add_argument_group("describing your own project, for cyclonedx and spdx")
    for field in ProjectInfo._fields:
        group.add_argument(
            f"--project-{field}", dest=field, type=_parse_field, metavar="TEXT", help=f"the project's {field}"
        )


def _parse_field(text: str) -> str:
    if not text.strip() or not text.isprintable() or len(text) > _MAX_FIELD_LENGTH:
        raise argparse.ArgumentTypeError(f"give a line of text, of up to {_MAX_FIELD_LENGTH} characters")
    return text.strip()


def run(arguments: argparse.Namespace) -> int:
    """Run `swhid-ci export`, and return its exit code."""
    project = Project.of_lock(require_lock(arguments.lock), use_git=False)
    to_stdout = arguments.output in (None, "-")
    if arguments.check and to_stdout:
        raise SwhidError("--check needs the SBOM to compare; give it with --output FILE")

    sbom_format = _FORMATS[arguments.format]
    items = list(inventory(lock_on_disk.load(project)))
    info = ProjectInfo(arguments.name, arguments.version, arguments.supplier)
    document = sbom_format.build(items, info)
    _warn_about_unmatchable(sbom_format, items)
    if to_stdout:
        sys.stdout.write(dump(document))
        return 0

    path = os.fsencode(arguments.output)
    label = display(arguments.output)
    if os.path.realpath(path) == os.path.realpath(project.lock_path):
        raise SwhidError(f"{label} is the lock itself; give --output another file")
    if not arguments.check:
        _write(path, label, document)
        return 0
    if _is_up_to_date(path, document):
        print_lines(f"{label} matches {project.lock_label}")
        return 0
    problem = f"does not match {project.lock_label}" if os.path.lexists(path) else "does not exist"
    info_options = [f"--project-{field}={value}" for field, value in info._asdict().items() if value]
    remedy = Commands(project).swhid_ci(
        "export", "--format", arguments.format, "--output", arguments.output, *info_options
    )
    print_lines(f"{label} {problem}. To write it again:", f"  {remedy}")
    return 1


def _warn_about_unmatchable(sbom_format: _Format, items: list[Item]) -> None:
    """Warn about each library for which a scanner could miss advisories, or report wrong ones."""
    warnings = []
    for item in items:
        if explanation := sbom_format.explain(item):
            warnings.append(f"{_label(item)} {sbom_format.problem}: {explanation}")
    for warning in warnings[:_MAX_WARNINGS]:
        warn(warning)
    if len(warnings) > _MAX_WARNINGS:
        warn(f"... and {len(warnings) - _MAX_WARNINGS} more; `swhid-ci list` shows what is known about each library")


def _label(item: Item) -> str:
    """Return the library's name, followed by its first path if that is different."""
    if not item.paths:
        return item.name
    path = display(posixpath.normpath(f"{item.entry}/{item.paths[0]}"))
    return item.name if path == item.name else f"{item.name} ({path})"


def _write(path: bytes, label: str, document: dict[str, Any]) -> None:
    if os.path.exists(path) and not os.path.isfile(path):
        raise SwhidError(f"{label} is not a regular file; give --output a file, or drop it to print the SBOM")
    replace_file(path, dump(document).encode(), label)
    print_lines(f"wrote {label}")


def _is_up_to_date(path: bytes, document: dict[str, Any]) -> bool:
    """Return whether a file holds this document. Formatting, line endings and SPDX's date are ignored."""
    if not os.path.lexists(path):
        return False
    expected = dump(document).encode()
    # Untrusted JSON is parsed only up to a size limit, but a file that we wrote ourselves may be of any size.
    with open_regular(path) as stream:
        size = os.fstat(stream.fileno()).st_size
        data = stream.read(min(size, max(len(expected), FILE_SIZE.maximum)))
    if size == len(expected) and data == expected:
        return True
    with suppress(ManifestError, KeyError, TypeError), report_limits_for(path, "write it again, without --check"):
        committed = json_table(decode_manifest(data))
        if "creationInfo" in document:
            committed["creationInfo"]["created"] = document["creationInfo"]["created"]
        if "serialNumber" in document and "serialNumber" not in committed:  # earlier releases wrote none
            committed["serialNumber"] = document["serialNumber"]
        return bool(committed == document)
    return False
