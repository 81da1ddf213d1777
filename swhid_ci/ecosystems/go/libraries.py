"""The modules in a vendor folder, each with its files and its checksums."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from ...core import limits
from ...core.names import join
from ...ecosystem_base.bounds import check_list
from ...ecosystem_base.model import Directory, Library, checked
from ...lockfile.model import Identity
from . import modules_txt
from .modules_txt import Record, Source
from .ownership import paths_of
from .project import Workspace


def libraries(directory: Directory) -> Iterator[Library]:
    has_code = any(name.endswith(b".go") for name in directory.files)
    if not (has_code and (records := directory.parsed(modules_txt.NAME, _parse))):
        return
    directory.shared.append(modules_txt.NAME)
    sums, paths = _checksums(directory), paths_of(directory, records)
    for name, record in records.items():
        library = Library(name, _identity(record), paths[name], is_listed=True)
        if source := record.source:
            library = library._replace(ecosystem="golang", package=source.module, hashes=tuple(sorted(sums[source])))
        yield library


def _parse(text: str) -> dict[str, Record]:
    records = modules_txt.parse(text)
    for record in records.values():
        limits.IDENTITY_LENGTH.check(len(record.replacement or ""))
        checked(_identity(record))
    return records


def _identity(record: Record) -> Identity:
    from ...core.urls import FORGES

    if (source := record.source) is None:
        return Identity(record.module, found_by="go")
    host, _, rest = source.module.partition("/")
    owner = f"{host}/{rest.partition('/')[0]}" if host in FORGES else host
    return Identity(record.module, source.version, supplier=owner, found_by="go")


def _checksums(directory: Directory) -> defaultdict[Source, set[str]]:
    """go.work.sum has only those that none of a workspace's modules has."""
    names = [directory.nearest(b"go.sum")]
    if workspace := Workspace.around(directory.path, directory.contents):
        names = [b"../go.work.sum", *(join(b"../" + home, b"go.sum") for home in workspace.members)]
    found = defaultdict[Source, set[str]](set)
    for name in names:
        for source, checksum in directory.parsed(name, _sums) or ():
            found[source].add(checksum)
    return found


def _sums(text: str) -> list[tuple[Source, str]]:
    check_list(text)
    rows = (row for row in map(str.split, text.splitlines()) if len(row) == 3)
    return [(Source(module, version), checksum) for module, version, checksum in rows if checksum.startswith("h1:")]
