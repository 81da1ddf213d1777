"""Decides whether a copyright holder is the project, one of its contributors, or a third party.

A third party's copyright notice suggests that a file is vendored. An *owner* is a holder who stands for the project
itself, such as the one in its licence file. Names are compared by their words, because their spelling varies.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cache

from .notices import Notice

_COMMON_WORDS = {
    *("the", "all", "rights", "reserved", "and", "inc", "ltd", "llc", "corporation", "corp", "gmbh", "team", "its"),
    *("contributors", "authors", "developers", "project", "others", "individual", "software", "foundation"),
    *("affiliates", "com", "org", "www", "http", "https", "development", "group", "university"),
}


def significant_words(name: str) -> frozenset[str]:
    """Return the words by which names are compared: {"acme"} for "The ACME Team, Inc."."""
    return frozenset(re.findall(r"[^\W\d_]{3,}", name.lower())) - _COMMON_WORDS


class CopyrightHolders:
    """The owners of some code, and the people who have committed to it."""

    def __init__(
        self, owners: Iterable[str], project_names: Iterable[str] = (), contributors: Iterable[str] = ()
    ) -> None:
        """Record the known holders. One that is named after the project, such as "The Frob Authors", is an owner."""
        self._owners = {words for words in map(significant_words, owners) if words}
        self._project_names = {words for words in map(significant_words, project_names) if words}
        # A single word, such as a first name, would match too many holders.
        self._contributors = {words for words in map(significant_words, contributors) if len(words) > 1}
        self.has_known_owner = bool(self._owners)
        self.is_owner = cache(self._matches_owner)
        self._is_contributor = cache(self._matches_contributor)

    def include_owner(self, notice: Notice) -> bool:
        """Return whether any of the notice's holders is an owner."""
        return any(map(self.is_owner, notice.holders))

    def first_is_owner(self, notice: Notice) -> bool:
        """Return whether the notice's first holder, who usually wrote the file, is an owner."""
        return bool(notice.holders) and self.is_owner(notice.holders[0])

    def are_all_owners(self, notice: Notice) -> bool:
        """Return whether the notice names owners only. A project that edits a library adds its name to the others."""
        return bool(notice.holders) and all(map(self.is_owner, notice.holders))

    def are_third_party(self, notice: Notice) -> bool:
        """Return whether the notice names someone, and names no owner and no contributor."""
        named = [holder for holder in notice.holders if significant_words(holder)]
        if not named or self.include_owner(notice):
            return False
        return not any(map(self._is_contributor, named))

    def _matches_owner(self, holder: str) -> bool:
        """Return whether a holder and an owner share over half of the words of the shorter name."""
        words = significant_words(holder)
        if words in self._project_names:
            return True
        return any(2 * len(words & owner) > min(len(words), len(owner)) for owner in self._owners)

    def _matches_contributor(self, holder: str) -> bool:
        words = significant_words(holder)
        return any(contributor <= words for contributor in self._contributors)
