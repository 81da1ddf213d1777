"""Locks the vendored code that detection finds in a project and that the lock does not cover yet.

This is the work of both `init` and `init --update`. Detection reports three kinds of thing to lock:

- vendor directories such as `third_party/`, which become one entry that lists the libraries in it;
- libraries copied among the project's own code, which become one entry for each of their paths;
- submodules, which are pinned to their commit.

What only looks like third-party code is not locked, but returned as a suggestion.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ..core.directories import directories_above, outermost_ancestor_finder
from ..core.names import to_bytes
from ..detection.candidates import Candidate, CoveredPaths, best_suggestions
from ..detection.file_types import is_build_or_doc_file
from ..detection.search import Findings, discover
from ..entries.paths.identities import identities_of
from ..entries.paths.locking import PathLocker
from ..entries.repositories.locking import pin_repository
from ..lockfile.model import EachRule, Identity
from ..project.contents import contents_of
from ..project.edit import Edit
from ..project.views import DISK, GIT
from .lock import add_paths, requests_for
from .refresh_identities import group_separately_locked_files, refresh_identities

_PARTLY_LOCKED_WEIGHT = 5  # on the scale by which detection ranks its suggestions


class NotLocked(NamedTuple):
    """What looked like third-party code, but was not locked."""

    fixtures: list[bytes]  # directories of test data
    suggestions: list[Candidate]


def lock_detected_libraries(edit: Edit) -> NotLocked:
    """Add what detection finds to the lock, and name the libraries that it already has. No drift is accepted."""
    covered_before = CoveredPaths([*edit.lock.locked_paths, *_first_party_children(edit)])
    with contents_of(edit.project) as contents:
        findings = discover(contents)
        identities = _identify_new_libraries(edit, findings, covered_before)
        grouped_files = group_separately_locked_files(edit.lock, findings.scanner)

    refresh_identities(edit, findings.directories, grouped_files)
    add_paths(edit, [path for path in findings.directories if not covered_before.overlaps(path)], split=True)
    _join_existing_entries(edit, identities)
    _add_libraries(edit, {path: identities[path] for path in identities if not covered_before.overlaps(path)})
    _add_repositories(edit, findings, covered_before)
    _warn_about_unreadable_manifests(edit, findings)

    covered = CoveredPaths([*edit.lock.locked_paths, *findings.fixtures, *_first_party_children(edit)])
    suggestions = list(_partly_locked_directories(findings, covered))
    suggestions += best_suggestions(findings.doubtful, covered)
    return NotLocked(findings.fixtures, suggestions)


def _first_party_children(edit: Edit) -> list[bytes]:
    """Return the children of `each` directories that the lock declares to be the project's own code.

    An `each` directory is one in which every other child must have an entry.
    """
    return [parent + b"/" + child for parent, each in edit.lock.each.items() for child in each.own]


def _identify_new_libraries(edit: Edit, findings: Findings, covered: CoveredPaths) -> dict[bytes, Identity]:
    """Return an identity for every path of each library that is not completely locked yet."""
    libraries = []
    for library in findings.copies:
        if not all(map(covered.overlaps, library.paths)):
            libraries.append(_locked_paths_first(edit, library.paths))
    for child in _children_of_partly_locked(edit, findings):
        if child not in covered:
            libraries.append([child])

    identities: dict[bytes, Identity] = {}
    for paths in libraries:
        identities.update(identities_of(findings.scanner, paths))
    return identities


def _locked_paths_first(edit: Edit, paths: list[bytes]) -> list[bytes]:
    """Sort a library's paths, starting with the one that its entries already use as their `part-of`.

    The first path becomes the library's `part-of`, which is the lock key that groups the entries of one library.
    """
    locked = [path for path in paths if path in edit.lock.paths]
    group_keys = set()
    for path in locked:
        identity = edit.lock.paths[path].identity
        if identity and identity.part_of:
            group_keys.add(to_bytes(identity.part_of))
    return sorted(paths, key=lambda path: (path not in group_keys, path not in locked))


def _children_of_partly_locked(edit: Edit, findings: Findings) -> list[bytes]:
    """Return the children of the vendor directories that have entries inside them, and so cannot be locked whole."""
    partly_locked = directories_above(edit.lock.locked_paths)
    child_containing = outermost_ancestor_finder(lambda directory: directory not in partly_locked)
    files = findings.scanner.files_at(*partly_locked.intersection(findings.directories))
    return sorted({child_containing(file) or file for file in files if not is_build_or_doc_file(file)})


def _join_existing_entries(edit: Edit, identities: dict[bytes, Identity]) -> None:
    """Set `part-of` on each entry that was a library by itself, now that more files of that library were found."""
    for path in identities.keys() & edit.lock.paths.keys():
        entry = edit.lock.paths[path]
        if entry.identity and not entry.identity.part_of and not entry.proof:
            identity = entry.identity._replace(part_of=identities[path].part_of)
            edit.lock.paths[path] = entry._replace(identity=identity)


def _add_libraries(edit: Edit, identities: dict[bytes, Identity]) -> None:
    """Lock each of these paths as the library that it was identified as."""
    requests = requests_for(edit, list(identities), exclude=None, list_files=None, split=True)
    for path, request in requests.items():
        requests[path] = request._replace(identity=identities[path])
    PathLocker(edit, requests).commit(list(requests), None)


def _add_repositories(edit: Edit, findings: Findings, covered: CoveredPaths) -> None:
    """Pin the new repositories. A directory with nothing else in it gets an `each` rule, to catch additions."""
    for path in findings.repositories:
        if path not in covered:
            pin_repository(edit, path)
    source = GIT if edit.project.repository else DISK
    for directory in findings.repository_parents:
        if not covered.overlaps(directory):
            edit.lock.each[directory] = EachRule(source)


def _warn_about_unreadable_manifests(edit: Edit, findings: Findings) -> None:
    """Add detection's warnings, except for a file that locking has already warned about."""
    # Each of these warnings starts like "vendor/modules.txt, line 3: …".
    reported_files = {warning.partition(", line ")[0] for warning in edit.warnings}
    for warning in findings.warnings:
        if warning.partition(", line ")[0] not in reported_files:
            edit.warnings.append(warning)


def _partly_locked_directories(findings: Findings, covered: CoveredPaths) -> Iterator[Candidate]:
    """Yield a suggestion for each library directory of which the user chose to lock only a part."""
    for library in findings.copies:
        for path in library.paths:
            unlocked = (file for file in findings.scanner.files_at(path) if file not in covered)
            if path not in covered and not all(map(is_build_or_doc_file, unlocked)):
                yield Candidate([path], "only a part of it is locked", _PARTLY_LOCKED_WEIGHT)
