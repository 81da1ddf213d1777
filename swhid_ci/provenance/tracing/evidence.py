"""Collects the evidence for and against a base, by comparing the copy with it and with the releases around it.

The *base* is the upstream release that is closest to the vendored copy. A *rival* is a nearby release or commit that
the copy might be instead. A file's *original* is the upstream file that it is paired with.

This module only counts lines and files. `basis` decides what the counts prove.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import cached_property

from ...core.names import display, to_bytes, to_text
from ...core.normalising import (
    LineChanges,
    Text,
    changed_version_lines,
    defines_version,
    gives_version_in_parts,
    is_version_line,
    mentions_version,
    without_numbers,
)
from ...core.versions import DOTTED_VERSION, Version, parse_version
from .basis import Evidence, Rival, Statement
from .copy_files import CopyFile, source_files
from .distances import Comparer, Distances, Matches
from .model import Candidate, Clues, Releases
from .ties import is_mentioned

_MAX_QUOTE_LENGTH = 60  # characters of a line that a message shows


class EvidenceCollector:
    """Examines one base. `distances` has all candidates that the search measured, including the base."""

    def __init__(
        self, releases: Releases, comparer: Comparer, distances: Distances, base: Candidate, clues: Clues
    ) -> None:
        self._releases = releases
        self._comparer = comparer
        self._distances = distances
        self._base = base
        self._clues = clues
        self.matches = comparer.matches(base)
        self._source_files = source_files(self.matches)
        self._stated_version = parse_version(clues.stated_version or "")

    def collect(self, tied: Sequence[Candidate]) -> Evidence:
        """Return the evidence. `tied` has the other candidates that match equally well and that no clue rules out."""
        paired = [file for file in self._source_files if self.matches[file].original]
        added = [file for file in self._source_files if not self.matches[file].original]
        modified = [file for file in paired if not self.matches[file].is_identical]
        is_identical = bool(paired) and not modified

        # If every source file is identical to the base, no rival can have a line that contradicts it.
        rivals = []
        if added or not is_identical:
            rivals = [self._compare_with(rival) for rival in self._rivals()]
        neighbours = self._releases.neighbours(self._base)
        fetched_neighbours = self._releases.trees(neighbours)

        return Evidence(
            base=self._base.label,
            lines=sum(len(file.lines) for file in paired) if modified else 0,
            added_lines=sum(len(self._base_texts[file].absent(file.lines)) for file in modified),
            deleted_lines=sum(len(file.normalised.absent(self._base_lines(file))) for file in modified),
            lines_in_added_files=sum(len(file.lines) for file in added),
            is_identical=is_identical,
            states_base=self._states_base,
            contradiction=self._contradiction(),
            tied=[candidate.label for candidate in tied],
            rivals=rivals,
            unexamined=[neighbour.label for neighbour in neighbours if neighbour not in fetched_neighbours],
            next_after_gap=self._next_release_after_gap(neighbours),
            is_newer_than_copy=self._is_newer_than_copy(is_identical),
            is_oldest=not is_identical and self._is_oldest(),
            is_newest=not is_identical and self._is_newest(),
        )

    @cached_property
    def _base_texts(self) -> dict[CopyFile, Text]:
        return self._comparer.original_texts(self.matches)

    def _base_lines(self, file: CopyFile) -> frozenset[bytes]:
        return self._base_texts[file].lines

    # Comparing the base with the releases around it.

    @cached_property
    def _differing_candidates(self) -> list[Candidate]:
        """The measured candidates in which some copied file is not the same as in the base."""
        paths = {match.source for match in self.matches.values() if match.source is not None}
        trees = self._releases.trees(self._distances)
        base_tree = trees[self._base]
        differing = []
        for candidate, tree in trees.items():
            if any(tree.get(path) != base_tree[path] for path in paths):
                differing.append(candidate)
        return differing

    def _is_later(self, candidate: Candidate) -> bool:
        """Return whether a candidate comes after the base: by version if they are comparable, else by position."""
        base_version = self._base.version
        if base_version and candidate.version and base_version.line == candidate.version.line:
            return candidate.version.order > base_version.order
        return candidate.position > self._base.position

    def _rivals(self) -> list[Candidate]:
        """Return the neighbouring releases, and the closest tag and commit on each side of the base."""
        tags = [candidate for candidate in self._differing_candidates if candidate.version]
        commits = [candidate for candidate in self._differing_candidates if candidate.version is None]
        if self._base.version:
            commits = [commit for commit in commits if self._distances[commit] < self._distances[self._base]]
            if self._is_base_specified():
                # A release with backports is closer to some later commit than to its tag.
                commits = [commit for commit in commits if not self._is_later(commit)]

        rivals = [neighbour for neighbour in self._releases.neighbours(self._base) if neighbour in tags]
        for group in (tags, commits):
            later = [candidate for candidate in group if self._is_later(candidate)]
            earlier = [candidate for candidate in group if not self._is_later(candidate)]
            for side in (later, earlier):
                if side:
                    rivals.append(min(side, key=self._rank))
        return list(dict.fromkeys(rivals))

    def _rank(self, candidate: Candidate) -> tuple[float, int]:
        """Return a sort key that orders candidates by distance from the copy, and then by nearness to the base."""
        return self._distances[candidate], abs(candidate.position - self._base.position)

    def _is_base_specified(self) -> bool:
        """Return whether the copy, the lock, a note or a commit message specifies the base."""
        refs = (*self._clues.refs, self._clues.preferred_ref or "")
        if any(self._base in self._releases.resolve(ref) for ref in refs):
            return True
        return self._states_base or is_mentioned(self._base, self._clues.commit_messages)

    def _compare_with(self, rival: Candidate) -> Rival:
        """Find the lines in which the base and a rival differ, and count how many from each side the copy has."""
        rival_matches = self._comparer.matches(rival)
        differing = [
            file for file in self.matches if _original_id(self.matches, file) != _original_id(rival_matches, file)
        ]
        # Stale documentation and build files are common, so they count only if the source files are the same.
        files = [file for file in differing if file in self._source_files] or differing
        rival_texts = self._comparer.original_texts({file: rival_matches[file] for file in files})
        base_only = {file: self._lines_only_in(self._base_texts[file], rival_texts[file]) for file in files}
        rival_only = {file: self._lines_only_in(rival_texts[file], self._base_texts[file]) for file in files}

        stale_files = 0
        for file in files:
            is_in_both = self.matches[file].original and rival_matches[file].original
            follows_rival = len(rival_only[file] & file.lines) > len(base_only[file] & file.lines)
            if is_in_both and follows_rival and file in self._source_files:
                stale_files += 1

        base_version = self._base.version
        return Rival(
            name=rival.label,
            is_later=self._is_later(rival),
            is_release=rival.version is not None,
            base_lines_present=sum(len(base_only[file] & file.lines) for file in files),
            base_lines_absent=sum(len(file.normalised.absent(base_only[file])) for file in files),
            rival_lines_present=sum(len(rival_only[file] & file.lines) for file in files),
            rival_lines_absent=sum(len(rival_only[file] - file.lines) for file in files),
            files_like_base=_count_identical_only_in(self.matches, rival_matches, files),
            files_like_rival=_count_identical_only_in(rival_matches, self.matches, files),
            stale_files=stale_files,
            has_commits_between=self._releases.has_commits_between(self._base, rival),
            is_previous_number=bool(base_version and rival.version and base_version.directly_follows(rival.version)),
        )

    def _lines_only_in(self, text: Text, other: Text) -> set[bytes]:
        """Return the lines of `text` that `other` lacks.

        A line that was merely rewrapped is in both, so that a reformatted copy does not seem newer than it is.
        Version lines in which the copy contradicts the base are left out, because `_contradiction` reports them.
        """
        lines = other.absent(text.lines) - text.split_differently_in(other)
        contradicted = {without_numbers(line) for line in self._changed_version_lines}
        if not contradicted:
            return lines
        return {line for line in lines if without_numbers(line) not in contradicted}

    def _next_release_after_gap(self, neighbours: list[Candidate]) -> str | None:
        """Return the release after the base if a number is skipped before it, and no commits show what came between."""
        base_version = self._base.version
        for neighbour in neighbours:
            has_gap = base_version and neighbour.version and neighbour.version.skips_a_number_after(base_version)
            if has_gap and not self._releases.has_commits_between(self._base, neighbour):
                return neighbour.label
        return None

    def _is_oldest(self) -> bool:
        """Return whether no earlier rival has any of the copy's source files."""
        earlier = [rival for rival in self._rivals() if not self._is_later(rival)]
        return not any(self._has_source_files(rival) for rival in earlier)

    def _is_newest(self) -> bool:
        """Return whether upstream's history may end before the copy's release, as a stale mirror's history does."""
        if any(self._is_later(candidate) for candidate in self._differing_candidates):
            return False
        return not self._releases.newest.is_newer_than(self._clues.copied_at)

    def _has_source_files(self, candidate: Candidate) -> bool:
        matches = self._comparer.matches(candidate)
        return any(matches[file].original for file in self._source_files)

    def _is_newer_than_copy(self, is_identical: bool) -> bool:
        # If even the first commit is newer than an unmodified copy, the history was imported and its dates are wrong.
        if is_identical and self._releases.oldest.is_newer_than(self._clues.copied_at):
            return False
        return self._base.is_newer_than(self._clues.copied_at)

    # Comparing the base's version with the version that the copy states.

    @cached_property
    def _states_base(self) -> bool:
        """Whether the copy states the version of the base, and no other."""
        version = self._base.version
        if self._changed_version_lines or version is None:
            return False
        if self._stated_version is not None and self._stated_version.may_stand_for(version):
            return True
        return self._shares_version_lines(version)

    def _shares_version_lines(self, version: Version) -> bool:
        """Return whether the copy's source and the base share lines that state this version."""
        number = to_bytes(version.plain)
        for file in self._source_files:
            shared = file.lines & self._base_lines(file)
            if gives_version_in_parts(shared, number):
                return True
            version_lines = {line for line in shared if mentions_version(line, number) and is_version_line(line)}
            if b"." in number and version_lines and self._changes_between_releases(file, version_lines, number):
                return True
        return False

    def _changes_between_releases(self, file: CopyFile, lines: set[bytes], version: bytes) -> bool:
        """Return whether the neighbouring releases have their own versions in place of one of these lines.

        A remark such as "new in version 1.2" stays in later releases, so it does not show that the copy is 1.2.
        If no neighbour has the file, the lines are taken at face value.
        """
        neighbours = self._releases.trees(self._releases.neighbours(self._base))
        matches = [self._comparer.matches(neighbour)[file] for neighbour in neighbours]
        texts = [self._comparer.original_texts({file: match})[file] for match in matches if match.original]
        if not texts:
            return True
        neighbour_lines = set[bytes]().union(*(text.lines for text in texts))
        changes = LineChanges(removed=lines - neighbour_lines, added=neighbour_lines - self._base_lines(file))
        return bool(changed_version_lines(changes, version))

    @cached_property
    def _changed_version_lines(self) -> list[bytes]:
        """The copy's lines that state a version where the base has the same line with another version."""
        version = self._releases.last_release(self._base)
        number = to_bytes(version.plain) if version else None
        # Documentation and build files are often stale, so they count only if the source states no version.
        files = self._source_files if self._clues.is_stated_in_source else self.matches
        lines = []
        for file in files:
            match = self.matches[file]
            if match.original is None or match.is_identical:
                continue
            removed = set(self._base_lines(file) - file.lines)
            added = set(file.lines - self._base_lines(file))
            if file not in self._source_files:  # a build file also states the versions of its tools
                removed = {line for line in removed if number and mentions_version(line, number)}
            lines += changed_version_lines(LineChanges(removed, added), number)
        return lines

    def _contradiction(self) -> Statement | None:
        """Return the copy's statement of a version other than the base's, if it makes one."""
        stated = self._stated_version or self._version_in_added_lines()
        if stated is not None and not self._agrees_with_base(stated):
            return Statement(stated.name, release=self._compare_with_stated(stated))
        if self._changed_version_lines:
            return Statement(None, line=display(self._changed_version_lines[0][:_MAX_QUOTE_LENGTH]))
        return None

    def _compare_with_stated(self, stated: Version) -> Rival | None:
        """Compare the base with the stated release. Return None if upstream has no such release with these files."""
        for candidate in self._releases.resolve(stated.name):
            if candidate in self._distances and candidate != self._base and self._has_source_files(candidate):
                return self._compare_with(candidate)
        return None

    def _version_in_added_lines(self) -> Version | None:
        """Return a version that the copy states in a line that the base lacks."""
        lines = self._changed_version_lines
        if not lines and not self._states_base:
            definitions: list[bytes] = []
            for file in self._source_files:
                if not self.matches[file].is_identical:
                    definitions += filter(defines_version, file.lines - self._base_lines(file))
            lines = sorted(definitions)
        for line in lines:
            match = re.search(DOTTED_VERSION, to_text(line))
            if match:
                return parse_version(match[0])
        return None

    def _agrees_with_base(self, stated: Version) -> bool:
        """Return whether an unmodified copy of the base could state this version.

        Upstream's files may state another version than its last tag, as they do just before and after a release.
        """
        version = self._releases.last_release(self._base)
        if version is not None and stated.may_stand_for(version):
            return True
        if self._changed_version_lines:
            return False

        number = to_bytes(stated.plain)
        is_in_a_line = False
        for file in self._source_files:
            for line in file.lines:
                if mentions_version(line, number):
                    if line not in self._base_lines(file):
                        return False
                    is_in_a_line = True
        # If the source states the version but no one line has it, it is split over macros. Those match the base,
        # because no version line has changed.
        return is_in_a_line or self._clues.is_stated_in_source


def _original_id(matches: Matches, file: CopyFile) -> bytes | None:
    original = matches[file].original
    return original.id if original else None


def _count_identical_only_in(matches: Matches, other_matches: Matches, files: Iterable[CopyFile]) -> int:
    """Count the files that are identical to their original in `matches`, and further from it in `other_matches`."""
    return sum(matches[file].is_identical and matches[file].distance < other_matches[file].distance for file in files)
