"""What a hand-made copy is called, which version it states, and where it may be from."""

from __future__ import annotations

import posixpath
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from ..core.names import to_text
from ..lockfile.model import Identity
from ..manifests.leads import git_lead
from . import versions
from .catalogue import Known
from .evidence import Evidence
from .kinds import is_for_the_web, is_layout, is_readme, is_sideline, is_source
from .spelling import Spelled, in_file_name, in_folder_name, is_like, is_same_name

FOLDER, FILE = "folder", "file"  # what the lock says found a copy that no manifest names
_ADDRESS = re.compile(r"(?:(?:git\+)?(?:https?|git|ssh)://|git@)[\w.@:/~+%-]{5,200}")
_LONGEST = 100  # characters of a stranger's name or version


def identify(evidence: Evidence, paths: Sequence[bytes], files: list[bytes], noted: Identity | None = None) -> Identity:
    """Of the library with these paths and files. `noted` is what a note about it says, which may lag behind."""
    spelled = spelled_at(evidence, paths[0])
    known = catalogued(evidence, paths, files, noted.name if noted else spelled.name)
    described = evidence.descriptions(paths[0])
    own = [each.identity for each in described if each.is_the_copys_own]
    mentions = [each.identity for each in described if not each.is_the_copys_own]
    by_name = Identity(_name_by_banner(evidence, paths[0], spelled), stated_version=spelled.version)
    # The more that a source knows of this very copy, the earlier it stands.
    with_a_ref = [each for each in mentions if each.lead_ref]
    sources = [*filter(None, [noted]), *_as_identities(known), *own, *mentions, by_name]
    name, lead = (
        sources[0].name,
        next((each for each in [*filter(None, [noted]), *with_a_ref, *sources] if each.lead), None),
    )
    stated = _in_its_files(evidence, known, [name, spelled.name], files) or _first_version(
        [*own, *filter(None, [noted]), by_name, *mentions]
    )
    return Identity(
        name if len(name) <= 2 * _LONGEST else spelled.name,
        license=next(filter(None, (each.license for each in [*own, *sources])), None),
        supplier=next(filter(None, (each.supplier for each in sources)), None),
        found_by=noted.found_by if noted else FOLDER if evidence.is_folder(paths[0]) else FILE,
        stated_version=stated[:_LONGEST] if stated else None,
        lead=lead.lead if lead else _address_in_its_files(evidence, name, paths[0], files),
        lead_ref=lead.lead_ref if lead else None,
        cpe=next(filter(None, (each.cpe for each in sources)), None),
    )


def spelled_at(evidence: Evidence, path: bytes) -> Spelled:
    name = evidence.directory.name_of(path)
    return in_folder_name(name) if evidence.is_folder(path) else in_file_name(name)


def catalogued(evidence: Evidence, paths: Sequence[bytes], files: list[bytes], called: str) -> Known | None:
    """The well-known library that these files are, as opposed to one that they carry."""
    telling = {name: known for name in files if (known := evidence.known(name))}
    rivals = [known for known, _ in Counter(telling.values()).most_common()]
    if namesake := next((known for known in rivals if known.is_called(called)), None):
        return namesake
    if not evidence.is_folder(paths[0]):
        return next(iter(rivals), None)
    at_the_top = {known for name, known in telling.items() if _is_at_the_top(name[len(paths[0]) :].lstrip(b"/"), known)}
    return next((each for each in rivals if each in at_the_top and _is_most_of(evidence, each, paths[0], files)), None)


def _is_at_the_top(path: bytes, known: Known) -> bool:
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


def _is_most_of(evidence: Evidence, known: Known, folder: bytes, files: list[bytes]) -> bool:
    """A folder with a main file of its own name is another library, however little that file is."""
    sources = [name for name in files if is_source(name) and not is_sideline(name[len(folder) :])]
    others = [name for name in sources if not (evidence.known(name) == known or known.lists(name))]
    called = spelled_at(evidence, folder).name
    if any(is_same_name(spelled_at(evidence, name).name, called) for name in others) and not is_like(
        called, known.name
    ):
        return False
    return known.files is None or 2 * len(others) <= len(sources) or is_like(called, known.name)


def _as_identities(known: Known | None) -> list[Identity]:
    return [Identity(known.name, license=known.license, lead=known.home, cpe=known.cpe)] if known else []


def _name_by_banner(evidence: Evidence, path: bytes, spelled: Spelled) -> str:
    """A script's file may be called anything, but a banner of several words is a title."""
    if evidence.is_folder(path) or not is_for_the_web(evidence.full_path(path)):
        return spelled.name
    name = evidence.notice(path).banner.name
    return name if name and " " not in name and not is_same_name(name, spelled.name) else spelled.name


def _in_its_files(evidence: Evidence, known: Known | None, names: list[str], files: list[bytes]) -> str | None:
    if known and (version := versions.as_catalogued(evidence, known, files)):
        return version
    if known and known.files == () and files[1:]:  # a collection
        return None
    return next(filter(None, (versions.in_its_source(evidence, name, files) for name in dict.fromkeys(names))), None)


def _first_version(sources: list[Identity]) -> str | None:
    return next(filter(None, (each.stated_version for each in sources)), None)


def _address_in_its_files(evidence: Evidence, library: str, path: bytes, files: list[bytes]) -> str | None:
    """The repository of its name that it mentions most. Any other is a tool, a dependency or an inspiration."""
    leads = (
        git_lead(address.rstrip(".,:"))
        for text in _prose(evidence, library, path, files)
        for address in _ADDRESS.findall(text)
    )
    alike = Counter(lead for lead in leads if lead and is_like(posixpath.basename(lead), library))
    return max(alike, key=lambda lead: (is_same_name(lead, library), alike[lead]), default=None)


def _prose(evidence: Evidence, library: str, path: bytes, files: list[bytes]) -> Iterator[str]:
    main = [
        name
        for name in files
        if is_source(evidence.full_path(name)) and (name == path or is_like(spelled_at(evidence, name).name, library))
    ]
    yield from (evidence.text(name, 3000) for name in sorted(main, key=len)[:4])
    yield from (evidence.text(name, 20_000) for name in files if posixpath.dirname(name) == path and is_readme(name))
