"""A well-known licence's text, with a few words more or fewer."""

import pytest
from identify.vendor.licenses import LICENSES

from swhid_ci.manifests.licences import RESTRICTED, from_text

TEXTS = dict(LICENSES)
RESTRICTIONS = [
    "The Software shall be used for Good, not Evil.",
    "Commercial use requires a separate license.",
    "Companies with over $1M revenue need a separate agreement.",
    "Do not use this in proprietary products.",
    "Don't sell it.",
    "No AI training.",
    "Only individuals are allowed to use this.",
    "This license does not apply to Acme or Globex.",
    "This licence terminates on 1 January 2030.",
    "Use is limited to 10 users.",
    "You must buy the author a beer.",
]
REMARKS = [
    "Copyright (c) 2014 Evil Martians",
    "Copyright 2020 European Organization for Nuclear Research",
    "Commercial support is available from Acme.",
    "Files other than src/json.c are licensed under these terms.",
    "If you use it, an acknowledgement would be nice but is not required.",
    "This does not apply to files in third_party, which have their own licenses.",
    "You may use it for commercial purposes too.",
]


@pytest.mark.parametrize("licence", ["MIT", "BSD-3-Clause", "Apache-2.0", "ISC", "GPL-3.0"])
@pytest.mark.parametrize("sentence", RESTRICTIONS)
def test_a_restriction_before_or_after_the_text(licence, sentence):
    for text in (f"{TEXTS[licence]}\n{sentence}\n", f"{sentence}\n\n{TEXTS[licence]}"):
        assert from_text(text.encode()) == RESTRICTED


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("without restriction", "for non-commercial use"),
        ("any person", "any person other than a government"),
        (", and/or sell", ""),
        ("modify, ", ""),
    ],
)
def test_a_change_within_the_text(old, new):
    assert old in TEXTS["MIT"]
    assert from_text(TEXTS["MIT"].replace(old, new).encode()) == RESTRICTED


@pytest.mark.parametrize("licence", ["MIT", "Apache-2.0"])
@pytest.mark.parametrize("sentence", ["Reverse engineering is off limits.", "Ask the author before you ship it."])
def test_a_text_that_says_more_is_not_that_licence(licence, sentence):
    assert from_text(f"{TEXTS[licence]}\n{sentence}\n".encode()) is None


@pytest.mark.parametrize("sentence", REMARKS)
def test_a_remark_is_no_restriction(sentence):
    assert from_text(f"{sentence}\n\n{TEXTS['Apache-2.0']}".encode()) == "Apache-2.0"


@pytest.mark.parametrize("licence", TEXTS)
def test_no_well_known_text_is_restricted(licence):
    assert from_text(TEXTS[licence].encode()) != RESTRICTED
