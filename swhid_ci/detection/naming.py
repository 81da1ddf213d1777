"""What a hand-made copy is called, which version it states, and where it may be from."""

from __future__ import annotations

import posixpath
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ..core.file_names import is_source
from ..core.names import to_text
from ..ecosystem_base.lead_validation import git_lead
from ..ecosystem_base.model import Directory
from ..lockfile.copies import Copy
from ..lockfile.model import Identity
from ..project.contents import Contents
from . import catalogue, stated_versions
from .catalogue import KnownLibrary
from .file_types import is_for_the_web, is_layout, is_readme, is_sideline
from .name_parsing import Spelled, in_file_name, in_folder_name, is_like, is_same_name, plain
from .scanner import FileScanner

FOLDER, FILE = "folder", "file"  # what the lock says found a copy that no manifest names
_ADDRESS = re.compile(r"(?:(?:git\+)?(?:https?|git|ssh)://|git@)[\w.@:/~+%-]{5,200}")
_LONGEST_VERSION = 100


def identify(
    evidence: FileScanner, paths: Sequence[bytes], files: list[bytes], noted: Identity | None = None
) -> Identity:
    """Of the library with these paths and files. `noted` is what a note about it says, which may lag behind."""
    spelled = spelled_at(evidence, paths[0])
    known = catalogued(evidence, paths, files, noted.name if noted else spelled.name)
    said = _Said.of(evidence, paths[0], noted, known and _with_cpes_of_its_part(evidence, known, files))
    by_name = Identity(_name_by_banner(evidence, paths[0], spelled), stated_version=spelled.version)
    name = _first(each.name for each in said.on_its_name) or by_name.name
    guide = next((each for each in said.on_its_home if each.lead), None)
    stated = _in_its_files(evidence, known, [name, spelled.name], files) or _first(
        each.stated_version for each in (*said.own, *said.notes, by_name, *said.mentions)
    )
    return Identity(
        name,
        license=_first(each.license for each in (*said.own, *said.on_its_home)),
        supplier=_first(each.supplier for each in said.on_its_home),
        found_by=noted.found_by if noted else FOLDER if evidence.is_folder(paths[0]) else FILE,
        stated_version=stated and stated[:_LONGEST_VERSION],
        lead=guide.lead if guide else _address_in_its_files(evidence, name, paths[0], files),
        lead_ref=guide.lead_ref if guide else None,
        cpe=_first(each.cpe for each in said.on_its_home),
    )


def _with_cpes_of_its_part(evidence: FileScanner, known: KnownLibrary, files: list[bytes]) -> KnownLibrary:
    """Give a copy of one part of a collection, such as one header of stb, that part's CPE names."""
    telling = [evidence.full_path(name) for name in files if evidence.known(name) == known]
    part = catalogue.only_part_in(known, telling)
    return known._replace(cpes=part.cpes) if part and part.cpes else known


def stated_version_of(copy: Copy, contents: Contents) -> str | None:
    """Return the version that a copy gives in its files, its own manifests or its name."""
    if not copy.files:
        return None
    evidence = FileScanner(Directory(contents, copy.root, copy.files, []))
    return identify(evidence, [b""], sorted(copy.files)).stated_version


def version_in_source(copy: Copy, contents: Contents) -> str | None:
    """Return the version that a copy's own source gives. Unlike a note or a folder's name, a bump replaces that."""
    if not copy.files:
        return None
    evidence, files = FileScanner(Directory(contents, copy.root, copy.files, [])), sorted(copy.files)
    names = [posixpath.basename(copy.identity.name), spelled_at(evidence, b"").name]
    return _in_its_files(evidence, catalogued(evidence, [b""], files, names[0]), names, files)


class _Said(NamedTuple):
    """What others than its source say of a copy."""

    notes: list[Identity]
    catalogue: list[Identity]
    own: list[Identity]  # its own manifests
    mentions: list[Identity]  # the project's manifests
    exact: list[Identity]  # those of them that leave no doubt which package they mean

    @classmethod
    def of(cls, evidence: FileScanner, place: bytes, noted: Identity | None, known: KnownLibrary | None) -> _Said:
        described, called = evidence.descriptions(place), evidence.directory.name_of(place)
        mentions = [each.identity for each in described if not each.is_the_copys_own]
        return cls(
            [noted] if noted else [],
            [Identity(known.name, license=known.license, lead=known.home, cpe=known.cpe)] if known else [],
            [each.identity for each in described if each.is_the_copys_own],
            mentions,
            [each for each in mentions if each.lead_ref or each.name == called],
        )

    @property
    def on_its_name(self) -> list[Identity]:
        """A package's name tells it from the library's other packages. A note's is often a title, or a nickname."""
        packages = [each for each in self.exact if (each.lead or "").startswith("pkg:")]
        return [*packages, *self.catalogue, *map(_called_as_its_repository, self.notes), *self.own, *self.mentions]

    @property
    def on_its_home(self) -> list[Identity]:
        """The more that a source knows of this very copy, the earlier it stands."""
        return [*self.notes, *self.exact, *self.catalogue, *self.own, *self.mentions]


def _called_as_its_repository(noted: Identity) -> Identity:
    repository = posixpath.basename(noted.lead or "")
    is_adorned = is_like(repository, noted.name) and len(plain(repository)) < len(plain(noted.name))
    return noted._replace(name=repository) if is_adorned else noted


def _first(values: Iterable[str | None]) -> str | None:
    return next(filter(None, values), None)


def spelled_at(evidence: FileScanner, path: bytes) -> Spelled:
    name = evidence.directory.name_of(path)
    return in_folder_name(name) if evidence.is_folder(path) else in_file_name(name)


def catalogued(evidence: FileScanner, paths: Sequence[bytes], files: list[bytes], called: str) -> KnownLibrary | None:
    """The well-known library that these files are, as opposed to one that they carry."""
    telling = {name: known for name in files if (known := evidence.known(name))}
    rivals = [known for known, _ in Counter(telling.values()).most_common()]
    if namesake := next((known for known in rivals if known.is_called(called)), None):
        return namesake
    if not evidence.is_folder(paths[0]):
        return next(iter(rivals), None)
    if not rivals:
        return _by_its_banners(evidence, files, called)
    at_the_top = {known for name, known in telling.items() if _is_at_the_top(name[len(paths[0]) :].lstrip(b"/"), known)}
    return next((each for each in rivals if each in at_the_top and _is_most_of(evidence, each, paths[0], files)), None)


def _by_its_banners(evidence: FileScanner, files: list[bytes], called: str) -> KnownLibrary | None:
    """Some of a library's modules, copied without its main file."""
    namesakes = catalogue.called(called)
    scripts = list(filter(is_for_the_web, files)) if len(namesakes) == 1 else []
    titles = [(evidence.notice(name).banner.name or "").partition(" ")[0] for name in scripts]
    return namesakes[0] if scripts and 2 * sum(map(namesakes[0].is_called, titles)) > len(titles) else None


def _is_at_the_top(path: bytes, known: KnownLibrary) -> bool:
    """Not in a folder of its own, unless that is part of its own layout, as include/fmt is."""
    folders = path.split(b"/")[:-1]
    is_included = folders[-2:-1] in ([b"include"], [b"single_include"]) or known.files is None
    if (
        folders
        and is_included
        and any(to_text(folders[-1]).lower() in each.lower().split("/")[:-1] for each in known.telling)
    ):
        folders.pop()
    return all(map(is_layout, folders))


def _is_most_of(evidence: FileScanner, known: KnownLibrary, folder: bytes, files: list[bytes]) -> bool:
    """A folder with a main file of its own name is another library, however little that file is."""
    sources = [name for name in files if is_source(name) and not is_sideline(name[len(folder) :])]
    others = [name for name in sources if not (evidence.known(name) == known or known.lists(name))]
    called = spelled_at(evidence, folder).name
    if any(is_same_name(spelled_at(evidence, name).name, called) for name in others) and not is_like(
        called, known.name
    ):
        return False
    return known.files is None or 2 * len(others) <= len(sources) or is_like(called, known.name)


def _name_by_banner(evidence: FileScanner, path: bytes, spelled: Spelled) -> str:
    """A script's file may be called anything, but a banner of several words is a title."""
    if evidence.is_folder(path) or not is_for_the_web(evidence.full_path(path)):
        return spelled.name
    name = evidence.notice(path).banner.name
    return name if name and " " not in name and not is_same_name(name, spelled.name) else spelled.name


def _in_its_files(
    evidence: FileScanner, known: KnownLibrary | None, names: list[str], files: list[bytes]
) -> str | None:
    if known and (version := stated_versions.as_catalogued(evidence, known, files)):
        return version
    if known and known.files == () and files[1:]:  # a collection
        return None
    return next(
        filter(None, (stated_versions.in_its_source(evidence, name, files) for name in dict.fromkeys(names))), None
    )


def _address_in_its_files(evidence: FileScanner, library: str, path: bytes, files: list[bytes]) -> str | None:
    """The repository of its name that it mentions most. Any other is a tool, a dependency or an inspiration."""
    leads = (
        git_lead(address.rstrip(".,:"))
        for text in _prose(evidence, library, path, files)
        for address in _ADDRESS.findall(text)
    )
    alike = Counter(lead for lead in leads if lead and _may_be_its_home(posixpath.basename(lead), library))
    return max(alike, key=lambda lead: (is_same_name(lead, library), alike[lead]), default=None)


def _may_be_its_home(repository: str, library: str) -> bool:
    """A plugin is called after what it is for: mruby-dir does not live in mruby."""
    is_a_plugin = bool(re.match(rf"{re.escape(repository)}[-_.][a-z]{{3}}", library, re.IGNORECASE))
    return is_same_name(repository, library) or (is_like(repository, library) and not is_a_plugin)


def _prose(evidence: FileScanner, library: str, path: bytes, files: list[bytes]) -> Iterator[str]:
    main = [
        name
        for name in files
        if is_source(evidence.full_path(name)) and (name == path or is_like(spelled_at(evidence, name).name, library))
    ]
    yield from (evidence.text(name, 3000) for name in sorted(main, key=len)[:4])
    yield from (evidence.text(name, 20_000) for name in files if posixpath.dirname(name) == path and is_readme(name))
