"""Go's `vendor/modules.txt`."""

from __future__ import annotations

import re
from collections.abc import Iterator

from ...core import limits
from ...core.names import to_bytes
from ...lockfile.model import Identity
from ...manifests.bounds import check_list
from ...manifests.model import REST, Directory, Library, Statement, Unreadable, checked

NAME = b"modules.txt"
_MODULE = r"# (?P<name>\S+)(?: (?P<version>v\S+))?(?: => (?P<fork>.+?)(?: (?P<fork_version>v\S+))?)?"


def statements(text: str) -> dict[str, Statement]:
    check_list(text)
    said: dict[str, list[str]] = {REST: []}
    versions: dict[str, str | None] = {}
    key = REST
    for line in filter(None, map(str.strip, text.split("\n"))):
        if module := re.fullmatch(_MODULE, line):
            key = module["name"]
            versions.setdefault(key, module["fork_version"] if module["fork"] else module["version"])
        said.setdefault(key, []).append(line)
    return {key: Statement("\n".join(lines), versions.get(key)) for key, lines in said.items()}


def libraries(directory: Directory) -> Iterator[Library]:
    if not (any(name.endswith(b".go") for name in directory.files) and (found := directory.parsed(NAME, _parse))):
        return
    directory.shared.append(NAME)
    sums = directory.parsed(directory.nearest(b"go.sum"), _sums) or {}
    for library in found:
        hashes = sums.get((library.package or library.key, library.identity.version or ""), ())
        yield library._replace(hashes=hashes)


def _parse(text: str) -> list[Library]:
    check_list(text)
    found: dict[str, Library] = {}
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        module = re.fullmatch(_MODULE, line)
        if module and (module["version"] or module["fork"]):
            found.setdefault(module["name"], _library(module))  # a replacement is repeated at the end
        elif line and not line.startswith("#") and not (found and re.fullmatch(r"[\w.~+/-]+", line)):
            raise Unreadable(number, "this is neither `# MODULE VERSION` nor one of its packages")
        elif re.match(r"# \S+( v?\d|$)", line) and "." in line:
            raise Unreadable(number, "this is not `# MODULE VERSION`")
    limits.GO_MODULES.check(len(found))
    return list(found.values())


def _library(module: re.Match[str]) -> Library:
    from ...core.urls import FORGES

    name, package = module["name"], module["fork"] or module["name"]
    version = module["fork_version"] if module["fork"] else module["version"]  # a path has none
    host, _, rest = package.partition("/")
    owner = f"{host}/{rest.partition('/')[0]}" if host in FORGES else host
    limits.IDENTITY_LENGTH.check(len(package))
    identity = checked(Identity(name, version, supplier=owner if version else None, found_by="go"))
    return Library(name, identity, (to_bytes(name),), "golang" if version else None, package, is_listed=True)


def _sums(text: str) -> dict[tuple[str, str], tuple[str, ...]]:
    check_list(text)
    return {(row[0], row[1]): (row[2],) for row in map(str.split, text.splitlines()) if len(row) == 3}
