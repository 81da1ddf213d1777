"""Parses `vendor/modules.txt`, in which go lists the modules and packages that it vendored.

Each module has a heading, optional annotations, and one line for each package that was copied:

    # golang.org/x/text v0.14.0
    ## explicit; go 1.18
    golang.org/x/text/unicode/norm
    # example.com/lib v1.0.0 => example.com/fork v1.0.1
    example.com/lib

`statements` splits the file into one section for each module, so that the lock can hash each separately. The commit
hook calls it, so keep this module's imports few.
"""

import re
from typing import NamedTuple

from ...core import limits
from ...ecosystem_base.bounds import check_line_based
from ...ecosystem_base.model import REST, ManifestError, ManifestSection

MODULES_TXT = b"modules.txt"
# For example, `# example.com/lib v1.0.0` or `# example.com/lib => ../lib`.
_HEADING = r"# (?P<name>\S+)(?: (?P<version>v\S+))?(?: => (?P<replacement>.+))?"
# A replacement by another module, such as `example.com/fork v1.0.1`, rather than by a directory.
_FORK = r"([^\s./\\:][^\s\\:]*) (v\d\S*)"
_PACKAGE = r"[\w.~+/-]+"


class ModuleVersion(NamedTuple):
    """One version of a module."""

    module: str
    version: str


class Record(NamedTuple):
    """A module's heading and the lines under it."""

    module: str
    version: str | None  # the required version; None in a replacement of every version
    replacement: str | None  # `MODULE VERSION`, or a directory
    annotations: set[str]  # such as "explicit" and "go 1.17"
    packages: list[str]

    @property
    def source(self) -> ModuleVersion | None:
        """The module that the vendored files come from, or None if they come from a local directory."""
        if self.replacement is None:
            return ModuleVersion(self.module, self.version) if self.version else None
        fork = re.fullmatch(_FORK, self.replacement)
        return ModuleVersion(fork[1], fork[2]) if fork else None


def statements(text: str) -> dict[str, ManifestSection]:
    """Return each module's section of the file, by module name. Lines before the first heading are under `REST`."""
    check_line_based(text)
    sections: dict[str, list[str]] = {REST: []}
    module = REST
    for line in _stripped_lines(text):
        if heading := re.fullmatch(_HEADING, line):
            module = heading["name"]
        if line:
            sections.setdefault(module, []).append(line)

    versions = {}
    for module, record in active_records(all_records(text)).items():
        if source := record.source:
            versions[module] = source.version
    return {module: ManifestSection("\n".join(lines), versions.get(module)) for module, lines in sections.items()}


def parse(text: str) -> dict[str, Record]:
    """Return the active record of each module. Raise ManifestError if go would not have written this file."""
    check_line_based(text)
    has_seen_heading = False
    for number, line in enumerate(_stripped_lines(text), 1):
        if _parse_heading(line):
            has_seen_heading = True
        elif line.startswith("#"):
            # Comments are allowed, unless they look like a damaged heading such as `# example.com/lib 1.0`.
            if re.match(r"# \S+( v?\d|$)", line) and "." in line:
                raise ManifestError(number, "expected `# MODULE VERSION`")
        elif line and not (has_seen_heading and re.fullmatch(_PACKAGE, line)):
            raise ManifestError(number, "expected `# MODULE VERSION` or a package's import path")
    records = active_records(all_records(text))
    limits.GO_MODULES.check(len(records))
    return records


def all_records(text: str) -> list[Record]:
    """Return a record for every heading. Like go, skip the lines that are not understood."""
    records = []
    for line in _stripped_lines(text):
        if record := _parse_heading(line):
            records.append(record)
        elif records and line.startswith("## "):
            records[-1].annotations.update(_parse_annotations(line))
        elif records and line and not line.startswith("#"):
            records[-1].packages.append(line)
    return records


def active_records(records: list[Record]) -> dict[str, Record]:
    """Return each module's first record that lists packages, or else its first record.

    A module can have several records, because a workspace lists every version that any of its modules requires, and
    go repeats replacements at the end of the file.
    """
    active: dict[str, Record] = {}
    for record in records:
        earlier = active.get(record.module)
        if earlier is None or (record.packages and not earlier.packages):
            active[record.module] = record
    return active


def is_workspace(text: str) -> bool:
    """Return whether `go work vendor` wrote the file, which then starts with `## workspace`."""
    first_line = text.partition("\n")[0]
    return first_line.startswith("## ") and "workspace" in _parse_annotations(first_line)


def _stripped_lines(text: str) -> list[str]:
    return [line.strip() for line in text.split("\n")]


def _parse_annotations(line: str) -> list[str]:
    return [annotation.strip() for annotation in line.removeprefix("## ").split(";")]


def _parse_heading(line: str) -> Record | None:
    """Return the empty record that a heading starts, or None for any other line."""
    heading = re.fullmatch(_HEADING, line)
    if heading is None or not (heading["version"] or heading["replacement"]):
        return None
    return Record(heading["name"], heading["version"], heading["replacement"], set(), [])
