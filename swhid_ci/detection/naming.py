"""Identifies a hand-copied library: its name, the version that it states, its licence and its likely upstream.

The evidence comes from the library's files, from manifests, from the catalogue (the built-in list of well-known
libraries, each recognised by its *key files*), and from any *note*, which is a hand-written record such as
README.chromium. The likely upstream is recorded in the lock as the `lead`. It is only a suggestion until `prove`
confirms it.
"""

from __future__ import annotations

import posixpath
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ..core.file_names import is_source
from ..core.names import to_text
from ..ecosystem_base.model import Directory
from ..ecosystem_base.repository_urls import git_lead
from ..lockfile.copies import Copy
from ..lockfile.model import Identity
from ..project.contents import Contents
from . import catalogue
from .catalogue import KnownLibrary
from .file_types import is_in_tests_or_examples, is_layout_directory, is_readme, is_script_or_style
from .name_parsing import is_same_name, is_similar_name, normalise_name
from .scanner import FileScanner
from .stated_versions import find_stated_version

# The lock's `found-by` values for a library that no manifest names.
FOLDER = "folder"
FILE = "file"

_URL = re.compile(r"(?:(?:git\+)?(?:https?|git|ssh)://|git@)[\w.@:/~+%-]{5,200}")
_MAX_VERSION_LENGTH = 100
# Where a library's URL is looked for.
_MAX_SOURCES_SEARCHED = 4
_SOURCE_SEARCH_SIZE = 3000
_README_SEARCH_SIZE = 20_000


def identify(
    scanner: FileScanner, paths: Sequence[bytes], files: list[bytes], note: Identity | None = None
) -> Identity:
    """Return the identity of the library that has these paths, its main path first, and these files.

    `note` is what a hand-written record such as README.chromium says about it. Its version may be out of date.
    """
    main_path = paths[0]
    parsed = scanner.parse_name(main_path)
    known = find_in_catalogue(scanner, paths, files, note.name if note else parsed.name)
    sources = _collect_sources(scanner, main_path, files, note, known)
    by_upstream = sources.ranked_for_upstream()

    name = _first(source.name for source in sources.ranked_for_name()) or _name_from_file(scanner, main_path)
    stated_version = (
        find_stated_version(scanner, known, [name, parsed.name], files)
        or _first(source.stated_version for source in sources.own_manifests + sources.notes)
        or parsed.version
        or _first(source.stated_version for source in sources.project_manifests)
    )

    with_lead = [source for source in by_upstream if source.lead]
    if with_lead:
        lead = with_lead[0].lead
        lead_ref = with_lead[0].lead_ref
    else:
        lead = _repository_mentioned_in_files(scanner, name, main_path, files)
        lead_ref = None

    if note:
        found_by = note.found_by
    elif scanner.is_directory(main_path):
        found_by = FOLDER
    else:
        found_by = FILE

    return Identity(
        name,
        license=_first(source.license for source in sources.own_manifests + by_upstream),
        supplier=_first(source.supplier for source in by_upstream),
        found_by=found_by,
        stated_version=stated_version[:_MAX_VERSION_LENGTH] if stated_version else None,
        lead=lead,
        lead_ref=lead_ref,
        cpe=_first(source.cpe for source in by_upstream),
    )


def stated_version_of(copy: Copy, contents: Contents) -> str | None:
    """Return the version that a copy states in its files, its own manifests or its name."""
    if not copy.files:
        return None
    scanner = FileScanner(Directory(contents, copy.root, copy.files, []))
    return identify(scanner, [b""], sorted(copy.files)).stated_version


def version_in_source(copy: Copy, contents: Contents) -> str | None:
    """Return the version in a copy's own source. Unlike one in a note or a directory name, an update replaces it."""
    if not copy.files:
        return None
    scanner = FileScanner(Directory(contents, copy.root, copy.files, []))
    files = sorted(copy.files)
    name = posixpath.basename(copy.identity.name)
    known = find_in_catalogue(scanner, [b""], files, name)
    return find_stated_version(scanner, known, [name, scanner.parse_name(b"").name], files)


class _Sources(NamedTuple):
    """What everything other than its source code says about a library. Any of the lists may be empty."""

    notes: list[Identity]
    catalogue: list[Identity]
    own_manifests: list[Identity]  # such as the package.json in its directory
    project_manifests: list[Identity]  # the project's manifests that list a package of a similar name
    exact_matches: list[Identity]  # those project manifests that give its exact name or a ref

    def ranked_for_name(self) -> list[Identity]:
        """Return the sources in the order in which they are trusted for the library's name."""
        # A package's name distinguishes it from the library's other packages. A note often has a title or a nickname.
        packages = [source for source in self.exact_matches if (source.lead or "").startswith("pkg:")]
        notes = [_with_repository_name(note) for note in self.notes]
        return packages + self.catalogue + notes + self.own_manifests + self.project_manifests

    def ranked_for_upstream(self) -> list[Identity]:
        """Return the sources in the order in which they are trusted for the upstream: most specific first."""
        return self.notes + self.exact_matches + self.catalogue + self.own_manifests + self.project_manifests


def _collect_sources(
    scanner: FileScanner, path: bytes, files: list[bytes], note: Identity | None, known: KnownLibrary | None
) -> _Sources:
    """Return what the note, the catalogue and the manifests each state about the library at `path`."""
    sources = _Sources(notes=[], catalogue=[], own_manifests=[], project_manifests=[], exact_matches=[])
    if note:
        sources.notes.append(note)
    if known:
        cpe = _cpe_for(scanner, known, files)
        sources.catalogue.append(Identity(known.name, license=known.license, lead=known.upstream, cpe=cpe))
    for description in scanner.descriptions(path):
        identity = description.identity
        if description.is_from_own_manifest:
            sources.own_manifests.append(identity)
            continue
        sources.project_manifests.append(identity)
        if identity.lead_ref or identity.name == scanner.directory.name_of(path):
            sources.exact_matches.append(identity)
    return sources


def _cpe_for(scanner: FileScanner, known: KnownLibrary, files: list[bytes]) -> str | None:
    """Return a library's CPE name. A copy of one part of a collection, such as one header of stb, gets that part's."""
    key_files = [scanner.full_path(name) for name in files if scanner.known_library(name) == known]
    part = catalogue.single_part_of(known, key_files)
    if part and part.cpe:
        return part.cpe
    return known.cpe


def _with_repository_name(note: Identity) -> Identity:
    """Replace a note's name with its repository's if that is a shorter form: "zlib" for "The zlib library"."""
    repository = posixpath.basename(note.lead or "")
    if is_similar_name(repository, note.name) and len(normalise_name(repository)) < len(normalise_name(note.name)):
        return note._replace(name=repository)
    return note


def _first(values: Iterable[str | None]) -> str | None:
    """Return the first value that is not empty."""
    for value in values:
        if value:
            return value
    return None


def _name_from_file(scanner: FileScanner, path: bytes) -> str:
    """Return the name in a path, or the name in a script's banner if that differs."""
    name = scanner.parse_name(path).name
    if scanner.is_directory(path) or not is_script_or_style(scanner.full_path(path)):
        return name
    banner_name = scanner.notice(path).banner.name
    # Several words in a banner are a title, not a name.
    if banner_name and " " not in banner_name and not is_same_name(banner_name, name):
        return banner_name
    return name


def find_in_catalogue(
    scanner: FileScanner, paths: Sequence[bytes], files: list[bytes], name: str
) -> KnownLibrary | None:
    """Return the well-known library that these files are a copy of. A library that they only bundle does not count."""
    key_files: dict[bytes, KnownLibrary] = {}
    for path in files:
        library = scanner.known_library(path)
        if library:
            key_files[path] = library
    candidates = [library for library, _ in Counter(key_files.values()).most_common()]

    for library in candidates:
        if library.is_called(name):
            return library
    root = paths[0]
    if not scanner.is_directory(root):
        return candidates[0] if candidates else None
    if not candidates:
        return _find_by_banners(scanner, files, name)

    at_top = set()
    for path, library in key_files.items():
        if _is_at_top(path[len(root) :].lstrip(b"/"), library):
            at_top.add(library)
    for library in candidates:
        if library in at_top and _fills_directory(scanner, library, root, files):
            return library
    return None


def _find_by_banners(scanner: FileScanner, files: list[bytes], name: str) -> KnownLibrary | None:
    """Recognise some modules of a script library, copied without its key file, by the name in most of their banners."""
    libraries = catalogue.libraries_called(name)
    if len(libraries) != 1:
        return None
    scripts = [path for path in files if is_script_or_style(path)]
    matching = 0
    for path in scripts:
        first_word = (scanner.notice(path).banner.name or "").partition(" ")[0]
        if libraries[0].is_called(first_word):
            matching += 1
    return libraries[0] if 2 * matching > len(scripts) else None


def _is_at_top(key_file: bytes, library: KnownLibrary) -> bool:
    """Return whether a key file is at the top of a copy, not counting layout directories such as `src`."""
    directories = key_file.split(b"/")[:-1]
    if directories and library.has_key_files_in(to_text(directories[-1])):
        # The `fmt` of include/fmt/format.h is part of the library's own layout.
        is_in_include = len(directories) > 1 and directories[-2] in (b"include", b"single_include")
        if is_in_include or library.is_copied_as_tree:
            directories.pop()
    return all(map(is_layout_directory, directories))


def _fills_directory(scanner: FileScanner, library: KnownLibrary, directory: bytes, files: list[bytes]) -> bool:
    """Return whether a directory is a copy of the library, and not of another library that bundles it."""
    directory_name = scanner.parse_name(directory).name
    if is_similar_name(directory_name, library.name):
        return True
    sources = [name for name in files if is_source(name) and not is_in_tests_or_examples(name[len(directory) :])]
    others = [name for name in sources if scanner.known_library(name) != library and not library.lists_file(name)]
    # A source that is named after the directory is the main file of another library, however small it is.
    if any(is_same_name(scanner.parse_name(name).name, directory_name) for name in others):
        return False
    return library.is_copied_as_tree or 2 * len(others) <= len(sources)


def _repository_mentioned_in_files(scanner: FileScanner, library: str, path: bytes, files: list[bytes]) -> str | None:
    """Return the repository that is named like the library and that its files mention most often.

    A repository with another name is that of a tool, a dependency or an inspiration.
    """
    mentions: Counter[str] = Counter()
    for text in _texts_about(scanner, library, path, files):
        for url in _URL.findall(text):
            repository = git_lead(url.rstrip(".,:"))
            if repository and _could_be_repository_of(posixpath.basename(repository), library):
                mentions[repository] += 1
    return max(mentions, key=lambda url: (is_same_name(url, library), mentions[url]), default=None)


def _could_be_repository_of(repository_name: str, library: str) -> bool:
    if is_same_name(repository_name, library):
        return True
    # A plugin is named after what it extends, but mruby-dir is not in mruby's repository.
    is_plugin = bool(re.match(rf"{re.escape(repository_name)}[-_.][a-z]{{3}}", library, re.IGNORECASE))
    return is_similar_name(repository_name, library) and not is_plugin


def _texts_about(scanner: FileScanner, library: str, path: bytes, files: list[bytes]) -> Iterator[str]:
    """Yield the top of the library's main sources and of its README."""
    main_sources = []
    for name in files:
        if is_source(scanner.full_path(name)) and (
            name == path or is_similar_name(scanner.parse_name(name).name, library)
        ):
            main_sources.append(name)
    for name in sorted(main_sources, key=len)[:_MAX_SOURCES_SEARCHED]:
        yield scanner.text(name, _SOURCE_SEARCH_SIZE)
    for name in files:
        if posixpath.dirname(name) == path and is_readme(name):
            yield scanner.text(name, _README_SEARCH_SIZE)
