"""Tests which source takes precedence for each field of a library's identity, such as its name or version."""

from itertools import combinations

import pytest

from swhid_ci.lockfile.model import Identity
from swhid_ci.lockfile.precedence import combine

SOURCES = ("user", "manifest", "release", "lock", "files")


@pytest.mark.parametrize(("winner", "loser"), list(combinations(SOURCES, 2)))
def test_the_earlier_source_wins_and_the_later_fills_gaps(winner, loser):
    sources = {winner: Identity("", license="MIT"), loser: Identity("frob", license="Zlib", supplier="Acme")}
    assert combine(**sources) == Identity("frob", license="MIT", supplier="Acme")


def test_a_version_does_not_outlast_its_package_url():
    found = combine(user=Identity("b", purl="pkg:npm/b"), lock=Identity("a", "1.0", "pkg:npm/a@1.0"))
    assert found == Identity("b", None, "pkg:npm/b")


def test_what_was_given_by_hand_adds_up():
    found = combine(user=Identity("", by_hand=("purl",)), lock=Identity("a", by_hand=("license",)))
    assert found.by_hand == ("license", "purl")
