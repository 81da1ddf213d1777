"""Gathers the evidence for and against a base, by comparing the copy with it and with the releases around it."""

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
from .distances import Matches, Scale
from .model import Candidate, Clues, Releases
from .narrowing import Weights
from .sample import Piece, source_files
from .ties import is_mentioned

_LONGEST_QUOTE = 60  # characters of a line


class Examination:
    """One base, among the candidates that a search has weighed."""

    def __init__(self, releases: Releases, scale: Scale, weights: Weights, base: Candidate, clues: Clues) -> None:
        self._releases, self._scale, self._weights, self._base, self._clues = releases, scale, weights, base, clues
        self.matches = scale.matches(base)
        self._sources = source_files(list(self.matches))
        self._stated = parse_version(clues.stated_version or "")

    def evidence(self, tied: Sequence[Candidate]) -> Evidence:
        """`tied` are the others that fit equally well, and that no clue ruled out."""
        paired = [piece for piece in self._sources if self.matches[piece].original]
        is_identical = bool(paired) and all(self.matches[piece].is_identical for piece in paired)
        # If every file is the base's, no rival can have a line that speaks against it.
        is_exact = is_identical and len(paired) == len(self._sources)
        edited = [piece for piece in paired if not self.matches[piece].is_identical]
        neighbours = self._releases.neighbours(self._base)
        return Evidence(
            base=self._base.label,
            lines=sum(len(piece.lines) for piece in paired) if edited else 0,
            added_lines=sum(len(self._base_texts[piece].absent(piece.lines)) for piece in edited),
            deleted_lines=sum(len(piece.normalised.absent(self._base_lines[piece])) for piece in edited),
            lines_in_added_files=sum(len(piece.lines) for piece in self._sources if not self.matches[piece].original),
            is_identical=is_identical,
            states_base=self._states_base,
            contradiction=self._contradiction(),
            tied=[each.label for each in tied],
            rivals=[] if is_exact else [self._compared_with(rival) for rival in self._rivals()],
            unexamined=[each.label for each in neighbours if each not in self._releases.trees(neighbours)],
            is_newer_than_copy=self._is_newer_than_copy(is_identical),
            is_oldest=not is_identical and self._is_oldest(),
            is_newest=not is_identical and self._is_newest(),
        )

    @cached_property
    def _base_texts(self) -> dict[Piece, Text]:
        return self._scale.original_texts(self.matches)

    @cached_property
    def _base_lines(self) -> dict[Piece, frozenset[bytes]]:
        return {piece: text.lines for piece, text in self._base_texts.items()}

    # The releases around it.

    @cached_property
    def _others(self) -> list[Candidate]:
        """The candidates that have some of the copy's files, in other versions than the base has."""
        paths = {match.source for match in self.matches.values() if match.source is not None}
        trees = self._releases.trees(self._weights)
        base_tree = trees[self._base]
        return [each for each, tree in trees.items() if any(tree.get(path) != base_tree[path] for path in paths)]

    def _is_later(self, candidate: Candidate) -> bool:
        ours, theirs = self._base.tag, candidate.tag
        if ours and theirs and ours.line == theirs.line:
            return theirs.order > ours.order
        return candidate.place > self._base.place

    def _rivals(self) -> list[Candidate]:
        """Return the neighbouring releases, and the best fitting candidates on each side."""
        tags = [each for each in self._others if each.tag]
        commits = [each for each in self._others if each.tag is None]
        if self._base.tag:
            commits = [each for each in commits if self._weights[each] < self._weights[self._base]]
        if self._base.tag and self._is_named():
            # A release with backports is closer to some later commit than to its tag.
            commits = [each for each in commits if not self._is_later(each)]
        rivals = [each for each in self._releases.neighbours(self._base) if each in tags]
        for group in (tags, commits):
            rivals += self._best(each for each in group if self._is_later(each))
            rivals += self._best(each for each in group if not self._is_later(each))
        return list(dict.fromkeys(rivals))

    def _is_named(self) -> bool:
        """Return whether the copy, the lock, a note or a commit message names the base."""
        refs = (*self._clues.refs, self._clues.preferred or "")
        is_given = any(self._base in self._releases.named(ref) for ref in refs)
        return self._states_base or is_given or is_mentioned(self._base, self._clues.messages)

    def _best(self, candidates: Iterable[Candidate]) -> list[Candidate]:
        ranked = sorted(candidates, key=lambda each: (self._weights[each], abs(each.place - self._base.place)))
        return ranked[:1]

    def _compared_with(self, rival: Candidate) -> Rival:
        theirs = self._scale.matches(rival)
        differing = [
            piece for piece in self.matches if _original_id(self.matches, piece) != _original_id(theirs, piece)
        ]
        # Stale documentation and build files are common, so they count only where the source files are the same.
        pieces = [piece for piece in differing if piece in self._sources] or differing
        rival_texts = self._scale.original_texts({piece: theirs[piece] for piece in pieces})
        # A comment that upstream merely wrapped anew is in both, so that a reformatted copy does not seem newer.
        only_base = {piece: self._only_in(self._base_texts[piece], rival_texts[piece]) for piece in pieces}
        only_rival = {piece: self._only_in(rival_texts[piece], self._base_texts[piece]) for piece in pieces}
        in_both = [
            piece
            for piece in pieces
            if piece in self._sources and theirs[piece].original and self.matches[piece].original
        ]
        stale = [
            piece for piece in in_both if len(only_rival[piece] & piece.lines) > len(only_base[piece] & piece.lines)
        ]
        return Rival(
            name=rival.label,
            is_later=self._is_later(rival),
            is_release=rival.tag is not None,
            base_lines_present=sum(len(only_base[piece] & piece.lines) for piece in pieces),
            base_lines_absent=sum(len(piece.normalised.absent(only_base[piece])) for piece in pieces),
            rival_lines_present=sum(len(only_rival[piece] & piece.lines) for piece in pieces),
            rival_lines_absent=sum(len(only_rival[piece] - piece.lines) for piece in pieces),
            files_like_base=_identical_only_in(self.matches, theirs, pieces),
            files_like_rival=_identical_only_in(theirs, self.matches, pieces),
            stale_files=len(stale),
            has_commits_between=self._releases.has_commits_between(self._base, rival),
            is_previous_number=bool(self._base.tag and rival.tag and self._base.tag.directly_follows(rival.tag)),
        )

    def _only_in(self, one: Text, other: Text) -> set[bytes]:
        """Return the lines of one text that the other lacks. A contradicted version is weighed by itself."""
        lines = other.absent(one.lines)
        contradicted = set(map(without_numbers, self._changed_version_lines))
        return {line for line in lines if without_numbers(line) not in contradicted} if contradicted else lines

    def _is_oldest(self) -> bool:
        """Return whether nothing older has the copy's files."""
        return not any(self._has_the_files(each) for each in self._rivals() if not self._is_later(each))

    def _is_newest(self) -> bool:
        """Return whether upstream's history may end before the copy's release, as that of a stale mirror does."""
        _, newest = self._releases.first_and_last
        return not (any(map(self._is_later, self._others)) or newest.is_newer_than(self._clues.copied_at))

    def _has_the_files(self, candidate: Candidate) -> bool:
        theirs = self._scale.matches(candidate)
        return any(theirs[piece].original for piece in self._sources)

    def _is_newer_than_copy(self, is_identical: bool) -> bool:
        oldest, _ = self._releases.first_and_last
        # If all of the history is newer than a copy that it has, it was imported, and its dates mean nothing.
        if is_identical and oldest.is_newer_than(self._clues.copied_at):
            return False
        return self._base.is_newer_than(self._clues.copied_at)

    # What the copy says of itself.

    @cached_property
    def _states_base(self) -> bool:
        if self._changed_version_lines:
            return False
        tag = self._base.tag
        if tag is None:
            return False
        return (self._stated is not None and self._stated.may_stand_for(tag)) or self._is_in_both(tag)

    def _is_in_both(self, version: Version) -> bool:
        """Return whether the copy's source and the base share lines that give this version."""
        number = to_bytes(version.plain)
        for piece in self._sources:
            shared = piece.lines & self._base_lines[piece]
            if gives_version_in_parts(shared, number):
                return True
            stating = {line for line in shared if mentions_version(line, number) and is_version_line(line)}
            if b"." in number and stating and self._changes_between_releases(piece, stating, number):
                return True
        return False

    def _changes_between_releases(self, piece: Piece, lines: set[bytes], version: bytes) -> bool:
        """Return whether the neighbouring releases give their own versions in place of one of these lines.

        A remark such as "new in version 1.2" stays in later releases, so it does not say that the copy is 1.2.
        """
        neighbours = self._releases.trees(self._releases.neighbours(self._base))
        matches = [self._scale.matches(each)[piece] for each in neighbours]
        texts = [self._scale.original_texts({piece: match})[piece] for match in matches if match.original]
        if not texts:
            return True
        theirs = set[bytes]().union(*(text.lines for text in texts))
        return bool(changed_version_lines(LineChanges(lines - theirs, theirs - self._base_lines[piece]), version))

    @cached_property
    def _changed_version_lines(self) -> list[bytes]:
        """The copy's lines that give a version where the base's give another."""
        version = self._releases.version_before(self._base)
        number = to_bytes(version.plain) if version else None
        # Documentation and build files are often stale, so they count only if the source states no version.
        pieces = self._sources if self._clues.is_stated_in_source else self.matches
        found = []
        for piece in pieces:
            if self.matches[piece].original and not self.matches[piece].is_identical:
                removed = set(self._base_lines[piece] - piece.lines)
                if piece not in self._sources:  # a build file gives the versions of its tools too
                    removed = {line for line in removed if number and mentions_version(line, number)}
                found += changed_version_lines(LineChanges(removed, set(piece.lines - self._base_lines[piece])), number)
        return found

    def _contradiction(self) -> Statement | None:
        stated = self._stated or self._version_in_own_lines()
        if stated is not None and not self._agrees_with_base(stated):
            releases = [each for each in self._releases.named(stated.name) if each in self._weights]
            usable = [each for each in releases if each != self._base and self._has_the_files(each)]
            return Statement(stated.name, release=self._compared_with(usable[0]) if usable else None)
        if self._changed_version_lines:
            return Statement(None, display(self._changed_version_lines[0][:_LONGEST_QUOTE]))
        return None

    def _version_in_own_lines(self) -> Version | None:
        """Return a version that the copy gives in a line that its base lacks."""
        lines = self._changed_version_lines
        if not (lines or self._states_base):
            edited = [piece for piece in self._sources if not self.matches[piece].is_identical]
            own = (line for piece in edited for line in piece.lines - self._base_lines[piece])
            lines = sorted(filter(defines_version, own))
        found = (re.search(DOTTED_VERSION, to_text(line)) for line in lines)
        return next((parse_version(each[0]) for each in found if each), None)

    def _agrees_with_base(self, stated: Version) -> bool:
        """Upstream's own files may give another version than its tag, as they do before and after a release."""
        version = self._releases.version_before(self._base)
        if version is not None and stated.may_stand_for(version):
            return True
        if self._changed_version_lines:
            return False
        number = to_bytes(stated.plain)
        stating = [(piece, line) for piece in self._sources for line in piece.lines if mentions_version(line, number)]
        if stating:
            return all(line in self._base_lines[piece] for piece, line in stating)
        return self._clues.is_stated_in_source  # in parts, which are the base's, as no version line has changed


def _original_id(matches: Matches, piece: Piece) -> bytes | None:
    original = matches[piece].original
    return original.id if original else None


def _identical_only_in(one: Matches, other: Matches, pieces: Iterable[Piece]) -> int:
    return sum(one[piece].is_identical and one[piece].distance < other[piece].distance for piece in pieces)
