"""Finds the Go modules in a vendor directory.

`vendor/modules.txt` names the modules and their versions, and `go.sum` has the checksum of each module's zip file.
Every module is one library, which keeps its name even if a fork or a local directory replaces it.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from ...core import limits
from ...core.names import join, to_text
from ...core.purls import purl_of
from ...ecosystem_base.bounds import check_line_based
from ...ecosystem_base.bumps import Bump
from ...ecosystem_base.ecosystem import Ecosystem, VendoredPath
from ...ecosystem_base.model import Directory, Library, validate_identity
from ...ecosystem_base.survey import is_mostly_libraries
from ...lockfile.model import Identity
from . import modules_txt
from .go_mod import Workspace
from .modules_txt import MODULES_TXT, ModuleVersion, Record
from .ownership import paths_by_module

if TYPE_CHECKING:
    from ...ecosystem_base.releases import Fetched, Release, ReleaseRequest

# Every path in a module's zip starts with its name and version, as in `golang.org/x/text@v0.14.0/LICENSE`.
_PATH_IN_MODULE_ZIP = rb"([\w-]+(?:\.[\w-]+)+/[^@]+)@(v\d[^/]+)/.*"


class Go(Ecosystem):
    """Finds, fetches and updates vendored Go modules."""

    def vendored_paths(self, project: Directory) -> Iterator[VendoredPath]:
        """Yield each directory that has a modules.txt and consists mostly of the modules listed there."""
        for path in project.directories_containing(MODULES_TXT):
            if path and is_mostly_libraries(project.within(path), self):
                yield VendoredPath(path, is_one_library=False)

    def libraries(self, directory: Directory) -> Iterator[Library]:
        """Yield a library for each module in modules.txt, including those with no vendored files."""
        if not any(name.endswith(b".go") for name in directory.files):
            return
        records = directory.parsed(MODULES_TXT, _parse_modules_txt)
        if not records:
            return
        directory.shared.append(MODULES_TXT)
        checksums = _read_checksums(directory)
        paths = paths_by_module(directory, records)
        for module, record in records.items():
            library = Library(module, _identity(record), paths[module], is_listed=True)
            if source := record.source:
                hashes = tuple(sorted(checksums[source]))
                library = library._replace(ecosystem="golang", package=source.module, hashes=hashes)
            yield library

    def fetch(self, batch: Sequence[ReleaseRequest], scratch: str) -> Fetched:
        from . import client

        return client.fetch(batch, scratch)

    def versions(self, request: ReleaseRequest, scratch: str) -> list[str]:
        from . import client

        return client.versions(request, scratch)

    def identify_release(self, release: Release) -> Identity | None:
        """Return the module that a zip file contains, going by the paths in it."""
        last_path = max(release.files, default=b"")
        match = re.fullmatch(_PATH_IN_MODULE_ZIP, last_path)
        if match is None:
            return None
        name, version = map(to_text, match.groups())
        return Identity(name, version, purl_of("golang", name, version))

    def update_commands(self, bump: Bump) -> list[str]:
        from .update_commands import update_steps

        return [bump.run_in_entry_parent(*update_steps(bump))]


def _parse_modules_txt(text: str) -> dict[str, Record]:
    """Parse modules.txt, and check that its names and versions can be written to the lock."""
    records = modules_txt.parse(text)
    for record in records.values():
        limits.IDENTITY_LENGTH.check(len(record.replacement or ""))
        validate_identity(_identity(record))
    return records


def _identity(record: Record) -> Identity:
    """Return a module's identity. Its supplier is its host, or on a forge the account, as in `github.com/pkg`."""
    from ...core.urls import FORGES

    source = record.source
    if source is None:
        return Identity(record.module, found_by="go")
    host, _, path = source.module.partition("/")
    account = path.partition("/")[0]
    supplier = f"{host}/{account}" if host in FORGES else host
    return Identity(record.module, source.version, supplier=supplier, found_by="go")


def _read_checksums(directory: Directory) -> defaultdict[ModuleVersion, set[str]]:
    """Return the checksums that the project records for each module version."""
    sum_files = [directory.nearest(b"go.sum")]
    if workspace := Workspace.of_vendor_directory(directory.path, directory.contents):
        # go.work.sum has only the checksums that no member's go.sum has.
        sum_files = [b"../go.work.sum"]
        sum_files += [join(b"../" + member, b"go.sum") for member in workspace.members]

    checksums = defaultdict[ModuleVersion, set[str]](set)
    for name in sum_files:
        for module_version, checksum in directory.parsed(name, _parse_go_sum) or ():
            checksums[module_version].add(checksum)
    return checksums


def _parse_go_sum(text: str) -> list[tuple[ModuleVersion, str]]:
    """Return the module version and checksum on each line of the form `MODULE VERSION h1:BASE64`."""
    check_line_based(text)
    checksums = []
    for line in text.splitlines():
        match line.split():
            case [module, version, checksum] if checksum.startswith("h1:"):
                checksums.append((ModuleVersion(module, version), checksum))
    return checksums


ECOSYSTEM = Go()
