"""Tests when the evidence is enough to prove a release, and which source then determines the version."""

import pytest

from swhid_ci.provenance.tracing.basis import Evidence, Rival, Statement, VersionSources, doubt_about, version_basis

EDITED = Evidence("v2", lines=1000, added_lines=5)


def earlier(**counts):
    return {"rivals": [Rival("v1", is_later=False, **counts)]}


def later(**counts):
    return {"rivals": [Rival("v3", is_later=True, **counts)]}


def stating(**counts):
    return {"contradiction": Statement("1", release=Rival("v1", is_later=False, **counts) if counts else None)}


STATES = {"states_base": True}


@pytest.mark.parametrize(
    ("facts", "doubt"),
    [
        ({}, None),
        ({"added_lines": 501} | STATES, "unlike"),
        ({"tied": ["v3"]}, "tie"),
        # Comparisons with the previous release.
        (earlier(base_lines_present=30, rival_lines_absent=20), None),
        (earlier(base_lines_present=30, rival_lines_present=1), "mixed"),
        (earlier(base_lines_present=30, rival_lines_present=1, has_commits_between=True), None),
        (earlier(base_lines_present=30, rival_lines_present=2, has_commits_between=True), "mixed"),
        (earlier(base_lines_present=30, rival_lines_present=9) | STATES, None),
        (earlier(base_lines_present=3, rival_lines_present=9) | STATES, "mixed"),
        (earlier(base_lines_present=30, rival_lines_present=9, is_release=False) | STATES, "mixed"),
        (earlier(base_lines_present=30, rival_lines_present=9, stale_files=1) | STATES, "mixed"),
        (earlier(rival_lines_absent=20), "mixed"),
        (earlier(rival_lines_absent=20, files_like_base=1), None),
        (earlier(base_lines_present=30, base_lines_absent=1), "mixed"),
        (earlier(base_lines_present=30, base_lines_absent=1, has_commits_between=True), None),
        (earlier(base_lines_present=30, base_lines_absent=1, is_previous_number=True), None),
        (earlier(base_lines_present=30, base_lines_absent=2, is_previous_number=True), "mixed"),
        (earlier(base_lines_present=30, rival_lines_present=1, is_previous_number=True), "mixed"),
        # Comparisons with the next release.
        (later(rival_lines_absent=30), None),
        (later(rival_lines_absent=30, rival_lines_present=3), "mixed"),
        (later(rival_lines_absent=30, rival_lines_present=3) | STATES, None),
        (later(rival_lines_absent=30, rival_lines_present=11) | STATES, "mixed"),
        (later(rival_lines_absent=30, rival_lines_present=11, has_commits_between=True) | STATES, None),
        (later(rival_lines_absent=3, rival_lines_present=30) | STATES, "mixed"),
        # The copy states a different version.
        (stating(), "contradicted"),
        (stating() | {"is_identical": True}, None),
        (stating(base_lines_present=99), "contradicted"),
        (stating(files_like_base=1), None),
        (stating(files_like_base=5, files_like_rival=1), "contradicted"),
        # Dates, and releases that were not compared.
        ({"is_newer_than_copy": True}, "too-recent"),
        ({"is_newer_than_copy": True} | STATES, None),
        ({"unexamined": ["v1"]}, "unexamined"),
        ({"unexamined": ["v1"], "is_identical": True}, None),
        ({"next_after_gap": "v4"}, "unexamined"),
        ({"next_after_gap": "v4", "is_identical": True}, None),
        ({"next_after_gap": "v4"} | STATES, None),
        ({"is_oldest": True, "is_newest": True}, None),
        ({"is_newest": True, "added_lines": 9}, "unexamined"),
        ({"is_newest": True, "added_lines": 9} | STATES, None),
        ({"is_newest": True, "lines_in_added_files": 1}, "unexamined"),
        ({"is_newest": True, "deleted_lines": 200}, None),
        ({"is_oldest": True, "deleted_lines": 9}, "unexamined"),
        ({"is_oldest": True, "added_lines": 200}, None),
        ({"added_lines": 200}, None),
    ],
)
def test_doubts(facts, doubt):
    found = doubt_about(EDITED._replace(**facts))
    assert (found and found.code) == doubt


@pytest.mark.parametrize(
    ("sources", "claim"),
    [
        (("3", "2", "1"), ("3", "proven")),
        ((None, "2", "1"), ("2", "pinned")),
        ((None, None, "1"), ("1", "stated")),
        ((None, None, None), (None, None)),
    ],
)
def test_basis(sources, claim):
    assert version_basis(VersionSources(*sources)) == claim
