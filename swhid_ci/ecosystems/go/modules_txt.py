"""Go's `vendor/modules.txt`."""

import re
from typing import NamedTuple

from ...core import limits
from ...ecosystem_base.bounds import check_list
from ...ecosystem_base.model import REST, Statement, Unreadable

NAME = b"modules.txt"
_HEADING = r"# (?P<name>\S+)(?: (?P<version>v\S+))?(?: => (?P<replacement>.+))?"


class Record(NamedTuple):
    """A heading, and the lines under it."""

    module: str
    version: str | None  # that is required; None for a replacement of every version
    replacement: str | None  # `MODULE VERSION`, or a directory
    marks: set[str]  # such as "explicit" and "go 1.17"
    packages: list[str]

    @property
    def source(self) -> "Source | None":
        """Whose files these are. None for a directory's."""
        if self.replacement is None:
            return Source(self.module, self.version) if self.version else None
        fork = re.fullmatch(r"([^\s./\\:][^\s\\:]*) (v\d\S*)", self.replacement)
        return Source(fork[1], fork[2]) if fork else None


class Source(NamedTuple):
    module: str
    version: str


def statements(text: str) -> dict[str, Statement]:
    check_list(text)
    said: dict[str, list[str]] = {REST: []}
    key = REST
    for line in _lines(text):
        if heading := re.fullmatch(_HEADING, line):
            key = heading["name"]
        if line:
            said.setdefault(key, []).append(line)
    versions = {name: source.version for name, record in in_use(records(text)).items() if (source := record.source)}
    return {key: Statement("\n".join(lines), versions.get(key)) for key, lines in said.items()}


def records(text: str) -> list[Record]:
    """Lines that are not understood are passed over, as go does."""
    found = []
    for line in _lines(text):
        if record := _headed(line):
            found.append(record)
        elif found and line.startswith("## "):
            found[-1].marks.update(mark.strip() for mark in line[3:].split(";"))
        elif found and line and not line.startswith("#"):
            found[-1].packages.append(line)
    return found


def in_use(found: list[Record]) -> dict[str, Record]:
    """By module. A workspace lists each version that any of its modules requires, and replacements come again last."""
    chosen: dict[str, Record] = {}
    for record in found:
        if record.module not in chosen or (record.packages and not chosen[record.module].packages):
            chosen[record.module] = record
    return chosen


def parse(text: str) -> dict[str, Record]:
    """The records in use. Raises Unreadable where go would not have written this."""
    check_list(text)
    has_module = False
    for number, line in enumerate(_lines(text), 1):
        if _headed(line):
            has_module = True
        elif line and not line.startswith("#") and not (has_module and re.fullmatch(r"[\w.~+/-]+", line)):
            raise Unreadable(number, "this is neither `# MODULE VERSION` nor one of its packages")
        elif re.match(r"# \S+( v?\d|$)", line) and "." in line:
            raise Unreadable(number, "this is not `# MODULE VERSION`")
    found = in_use(records(text))
    limits.GO_MODULES.check(len(found))
    return found


def is_of_a_workspace(text: str) -> bool:
    first = text.partition("\n")[0]
    return first.startswith("## ") and "workspace" in map(str.strip, first[3:].split(";"))


def _lines(text: str) -> list[str]:
    return [line.strip() for line in text.split("\n")]


def _headed(line: str) -> Record | None:
    heading = re.fullmatch(_HEADING, line)
    if heading is None or not (heading["version"] or heading["replacement"]):
        return None
    return Record(heading["name"], heading["version"], heading["replacement"], set(), [])
