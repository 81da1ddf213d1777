"""Tells a project's own copyright holders from other people."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cache

from .notices import Notice

_FILLER = {
    *("the", "all", "rights", "reserved", "and", "inc", "ltd", "llc", "corporation", "corp", "gmbh", "team", "its"),
    *("contributors", "authors", "developers", "project", "others", "individual", "software", "foundation"),
    *("affiliates", "com", "org", "www", "http", "https", "development", "group", "university"),
}


def words_of(holder: str) -> frozenset[str]:
    return frozenset(re.findall(r"[^\W\d_]{3,}", holder.lower())) - _FILLER


class Holders:
    """Those who own a project, and those who have committed to it."""

    def __init__(self, owners: Iterable[str], names: Iterable[str] = (), contributors: Iterable[str] = ()) -> None:
        """`names` are the project's, which its holders are often called after."""
        self._owners = set(filter(None, map(words_of, owners)))
        self.are_known = bool(self._owners)
        self._names = set(filter(None, map(words_of, names)))
        self._contributors = {words for words in map(words_of, contributors) if len(words) > 1}
        self.is_owner, self._is_contributor = cache(self._find_owner), cache(self._find_contributor)

    def own(self, notice: Notice) -> bool:
        return any(map(self.is_owner, notice.holders))

    def own_alone(self, notice: Notice) -> bool:
        """A project that edits a copy adds its line to the notice, and leaves the others."""
        return bool(notice.holders) and all(map(self.is_owner, notice.holders))

    def are_strangers_to(self, notice: Notice) -> bool:
        """A holder other than the project's is usually a contributor."""
        named = [holder for holder in notice.holders if words_of(holder)]
        return bool(named) and not self.own(notice) and not any(map(self._is_contributor, named))

    def _find_owner(self, holder: str) -> bool:
        words = words_of(holder)
        return words in self._names or any(2 * len(words & each) > min(len(words), len(each)) for each in self._owners)

    def _find_contributor(self, holder: str) -> bool:
        words = words_of(holder)
        return any(each <= words for each in self._contributors)
