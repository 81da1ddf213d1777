"""Tests that a licence file is classified as a well-known licence, as a well-known restriction, or as unknown."""

import pytest
from identify.vendor.licenses import LICENSES

from swhid_ci.ecosystem_base.licences import RESTRICTED, from_text
from swhid_ci.ecosystem_base.restrictions import has_known_restriction

TEXTS = dict(LICENSES)
MIT, BSD, APACHE = TEXTS["MIT"], TEXTS["BSD-3-Clause"], TEXTS["Apache-2.0"]
APACHE_NOTICE = APACHE[APACHE.index("Licensed under the Apache License") :]
GOOD_NOT_EVIL = "The Software shall be used for Good, not Evil."
RESTRICTIONS = [
    GOOD_NOT_EVIL,
    'Subject to the "Commons Clause" License Condition v1.0.',
    "Business Source License 1.1",
    "Server Side Public License, version 1",
    "Frob is under the Elastic License 2.0.",
    "# PolyForm Shield License 1.0.0",
    "Attribution-NonCommercial-ShareAlike 4.0 International",
    "Attribution-NoDerivatives 4.0 International",
    "Licence: CC BY-NC 4.0",
    "For non-commercial use only.",
    " * FOR NONCOMMERCIAL\n * RESEARCH PURPOSES ONLY",
    "It may only be used for personal and non-commercial purposes.",
    "Free for non-commercial use.",
    "For academic use only.",
    "Not for commercial use.",
    "You may not use this software for commercial purposes.",
    "It must not be used commercially.",
    "No commercial use.",
    "Commercial use of this code is strictly prohibited.",
    "You may not sell the Work.",
    "Copies may not be sold.",
]
# Some of these restrict use and some are harmless. Only a person could tell which.
OTHER_SENTENCES = [
    "What the generator writes is yours. It is not complete by itself and requires our runtime.",
    "This license applies to each part of frob that is not a bundled library.",
    "Others may hold patent rights, and no such rights are granted here.",
    "It is free for commercial and non-commercial use.",
    "It is free for non-commercial use and for commercial use.",
    "It is not only for non-commercial use.",
    "There are no commercial use restrictions.",
    "No commercial use of our trademarks is allowed.",
    "The fonts may not be sold by themselves.",
    "It was designed for research purposes only, and is no medical device.",
    "Companies with over $1M revenue need a separate agreement.",
    "Reverse engineering is off limits.",
    "No AI training.",
    "Military applications prohibited.",
    "Copyright 2020 Acme. Not for use by Globex.",
    "Jede gewerbliche Nutzung bedarf unserer schriftlichen Zustimmung.",
    "未经许可不得用于商业用途",
]


def licence_in(text):
    return from_text(text.encode())


@pytest.mark.parametrize("sentence", RESTRICTIONS)
def test_a_well_known_restriction_alone_or_with_a_licence(sentence):
    for text in (sentence, f"{MIT}\n{sentence}\n", f"{sentence}\n\n{APACHE}"):
        assert licence_in(text) == RESTRICTED


@pytest.mark.parametrize("sentence", OTHER_SENTENCES)
@pytest.mark.parametrize("licence", [MIT, APACHE, APACHE_NOTICE], ids=["MIT", "Apache", "Apache notice"])
def test_any_other_sentence_makes_the_licence_unknown(licence, sentence):
    assert licence_in(f"{licence}\n{sentence}\n") is None
    assert licence_in(f"{sentence}\n\n{licence}") is None


@pytest.mark.parametrize(
    ("licence", "old", "new"),
    [
        ("MIT", "any person", "any person other than a government"),
        ("MIT", ", and/or sell", ""),
        ("MIT", "and/or sell", "but not sell"),
        ("MIT", "modify, ", ""),
        ("BSD-3-Clause", "are permitted", "are not permitted"),
        ("Apache-2.0", "5. Submission of", "Hosting it for others takes our consent. 5. Submission of"),
    ],
)
def test_changed_terms_make_the_licence_unknown(licence, old, new):
    assert old in TEXTS[licence]
    assert licence_in(TEXTS[licence].replace(old, new)) is None


@pytest.mark.parametrize(
    ("licence", "old", "new"),
    [
        ("MIT", "MIT License", "The MIT License (MIT)"),
        ("MIT", "MIT License", "Frob is released under the MIT license."),
        ("MIT", "[year] [fullname]", "2014 Evil Martians <mail@example.org>. All rights reserved."),
        ("MIT", "[year] [fullname]", "2020 European Organization for Nuclear Research\nCopyright 2021 Ann May"),
        ("MIT", "NONINFRINGEMENT", "NON-INFRINGEMENT"),
        ("BSD-3-Clause", "the copyright holder", "Acme Widgets Inc."),
        ("BSD-3-Clause", "COPYRIGHT HOLDER OR", "COPYRIGHT OWNER OR"),
        ("Apache-2.0", "http://", "https://"),
        ("Apache-2.0", "[yyyy] [name of copyright owner]", "2020 Acme"),
    ],
)
def test_a_usual_variation_keeps_the_licence(licence, old, new):
    assert old in TEXTS[licence]
    assert licence_in(TEXTS[licence].replace(old, new)) == licence


@pytest.mark.parametrize(
    "text",
    [APACHE.partition("APPENDIX")[0], APACHE.partition("END OF TERMS")[0], f"Copyright 2020 Acme\n\n{APACHE_NOTICE}"],
    ids=["no appendix", "no last line", "notice"],
)
def test_short_forms_of_the_apache_licence(text):
    assert licence_in(text) == "Apache-2.0"


@pytest.mark.parametrize("licence", TEXTS)
def test_a_well_known_text_is_that_licence(licence):
    assert licence_in(TEXTS[licence]) == licence


@pytest.mark.parametrize(
    ("text", "is_restricted"),
    [
        (f"{BSD}\nThe test data is under this licence:\n{MIT}\n{GOOD_NOT_EVIL}", False),
        (f"{MIT}\n{GOOD_NOT_EVIL}\nThe test data is under this licence:\n{BSD}", True),
        (f"{MIT}\n{BSD}\nAll of the above is subject to the Commons Clause.", True),
    ],
    ids=["in the second", "in the first", "Commons Clause"],
)
def test_a_file_with_the_licence_of_a_bundled_part(text, is_restricted):
    assert has_known_restriction(text) == is_restricted


@pytest.mark.parametrize(
    ("declared", "files", "expected"),
    [
        (None, {"LICENSE": MIT, "LICENSE.txt": MIT}, "MIT"),
        (None, {"LICENSE": MIT, "COPYING": "LICENSE"}, "MIT"),
        (None, {"LICENSE": MIT, "LICENSE-extra": "Ask the author before you ship it."}, None),
        (None, {"LICENSE": MIT, "LICENSE-extra": GOOD_NOT_EVIL}, RESTRICTED),
        ("MIT", {"LICENSE": f"{MIT}\n{OTHER_SENTENCES[0]}"}, "MIT"),
        ("MIT", {"LICENSE": f"{MIT}\n{GOOD_NOT_EVIL}"}, RESTRICTED),
        ("BUSL-1.1", {"LICENSE": "Business Source License 1.1"}, "BUSL-1.1"),
    ],
)
def test_the_licence_of_a_library(folder, declared, files, expected):
    files = files | {"frob.c": "int frob;"}
    if declared:
        files["README.chromium"] = f"Name: frob\nURL: https://example.invalid/frob\nVersion: 1.0\nLicense: {declared}\n"
    folder.write({f"vendor/frob/{name}": text for name, text in files.items()}).swhid("init")
    assert folder.listed()["frob"]["license"] == expected
