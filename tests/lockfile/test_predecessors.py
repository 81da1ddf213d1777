"""Tests how an entry's new components are paired with its old ones, for example after a directory is renamed."""

import random
import time

import pytest

from swhid_ci.lockfile.copies import predecessors
from swhid_ci.lockfile.model import Component, Identity


def folders(prefix, contents):
    found = {}
    for number, nodes in enumerate(contents):
        key = f"{prefix}{number:05}"
        found[key] = Component(
            Identity(key, found_by="folder"), (key.encode(),), None, {each: each for each in nodes}, {}
        )
    return found


def by_trying_every_pair(old, new):
    left, pairs = sorted(old, reverse=True), {}
    for key in sorted(new):
        for earlier in left:
            theirs = old[earlier].files.keys()
            if theirs and 2 * len(theirs & new[key].files.keys()) >= len(theirs):
                pairs[key] = earlier
                left.remove(earlier)
                break
    return pairs


def test_a_renamed_folder_is_told_by_half_of_its_files():
    chance = random.Random(0)
    nodes = [b"%d" % number for number in range(10)]
    for _ in range(500):
        old, new = (folders(prefix, [chance.sample(nodes, chance.randrange(7)) for _ in range(8)]) for prefix in "ab")
        assert predecessors(old, new) == by_trying_every_pair(old, new)


@pytest.mark.parametrize(("prefix", "paired"), [(b"same", 10_000), (b"other", 0)])
def test_many_renamed_folders_that_share_a_file(prefix, paired):
    def contents(start):
        return [[b"empty", b"%s a%d" % (start, number), b"%s b%d" % (start, number)] for number in range(10_000)]

    old, new = folders("a", contents(b"same")), folders("b", contents(prefix))
    started = time.process_time()
    assert len(predecessors(old, new)) == paired
    assert time.process_time() - started < 5
