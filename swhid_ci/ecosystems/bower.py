"""A package's own `bower.json`, and the `.bower.json` that Bower makes of it when it installs one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from ..core.names import join, to_text
from ..ecosystem_base.ecosystem import Description, Ecosystem, VendoredPath
from ..ecosystem_base.lead_validation import git_lead
from ..ecosystem_base.licences import from_list
from ..ecosystem_base.model import Directory, Library, field, json_table, person
from ..ecosystem_base.notes import noted, plain_text
from ..ecosystem_base.records import free_test, holds_test_data, lies_in, places_of
from ..lockfile.model import Identity

_OWN, _INSTALLED = b"bower.json", b".bower.json"


class _Package(NamedTuple):
    identity: Identity  # its name is empty where the file gives none
    is_installed: bool


class Bower(Ecosystem):
    def vendored_paths(self, project: Directory) -> Iterator[VendoredPath]:
        return places_of(self.libraries(project))

    def libraries(self, directory: Directory) -> Iterator[Library]:
        taken: set[bytes] = set()
        for folder in filter(free_test(directory), directory.holding(_INSTALLED)):
            if (
                not join(directory.path, folder)
                or holds_test_data(folder.rpartition(b"/")[0])
                or lies_in(folder, taken)
            ):
                continue
            # Only Bower writes a file of this name, so one that cannot be read still marks a library.
            package = directory.parsed_once(join(folder, _INSTALLED), _package_in)
            if package is None or package.is_installed:
                taken.add(folder)
                identity = _named(package.identity if package else noted(_OWN.decode(), ""), directory, folder)
                yield Library(to_text(folder) or identity.name, identity, (folder,))

    def describe(self, directory: Directory, place: bytes) -> Description | None:
        for name in (join(place, _INSTALLED), join(place, _OWN)):
            if name in directory.files and (package := directory.parsed_once(name, _package_in)):
                return Description(_named(package.identity, directory, place), is_the_copys_own=True)
        return None


def _named(identity: Identity, directory: Directory, folder: bytes) -> Identity:
    return identity._replace(name=identity.name or directory.name_of(folder))


def _package_in(text: str) -> _Package:
    table = json_table(text)
    tag, commit = (field(table, str, "_resolution", key) for key in ("tag", "commit"))
    # A ref is of the repository that Bower fetched, which is often a fork that holds the built files.
    source = git_lead(field(table, str, "_source"), is_known_to_be_git=bool(commit))
    name, version = plain_text(field(table, str, "name")) or "", field(table, str, "version") or tag
    identity = noted(_OWN.decode(), name, version, commit or tag, source)
    if "_source" not in table:
        identity = identity._replace(lead=_home(table), lead_ref=None)
    licence = from_list(field(table, list, "license") or [field(table, str, "license")], "OR")
    is_installed = bool(table.keys() & {"_source", "_release", "_resolution", "_target"})
    return _Package(identity._replace(license=licence, supplier=_author(table)), is_installed)


def _home(table: dict[str, Any]) -> str | None:
    repository = field(table, str, "repository", "url") or field(table, str, "repository")
    is_git = field(table, str, "repository", "type") == "git"
    return git_lead(repository, is_git) or git_lead(field(table, str, "homepage"))


def _author(table: dict[str, Any]) -> str | None:
    author = next(iter(field(table, list, "authors")), table.get("author"))
    return plain_text(person(author if isinstance(author, str) else field(author, str, "name")))


ECOSYSTEM = Bower()
