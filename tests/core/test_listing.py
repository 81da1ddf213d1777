"""Tests computing the SWHID of a path inside a file listing."""

import pytest

from swhid_ci.core.listing import file_node, sublisting, swhid_at, swhid_of

NODE = file_node(b"x")


@pytest.mark.parametrize(
    ("names", "path"), [([b"a/b/c", b"a/b/d/e"], b"a/b"), ([b"a/b"], b"a/b"), ([b"a", b"b/c"], b"")]
)
def test_the_id_at_a_path_is_that_of_what_is_below_it(names, path):
    listing = dict.fromkeys(names, NODE)
    assert swhid_at(listing, path) == swhid_of(sublisting(listing, path))


@pytest.mark.parametrize("names", [[], [b"a", b"a/b"], [b"a.c", b"a/b"], [b"a/b", b"a0"]])
def test_there_is_no_id_at_a_path_that_does_not_hold_everything(names):
    assert swhid_at(dict.fromkeys(names, NODE), b"a") is None
