"""Tests finding the upstream file that a vendored file came from, by its name and its lines."""

import random
import tracemalloc
from difflib import get_close_matches

from swhid_ci.provenance.recipes.matching import candidate_sources, similarity
from swhid_ci.provenance.recipes.name_index import FileNames


def test_like_names_are_those_that_difflib_finds():
    chance = random.Random(0)
    names = sorted({"".join(chance.choices("abc_", k=chance.randrange(1, 10))) for _ in range(300)})
    theirs, ours = names[::2], names[1::2]
    index = FileNames(name.encode() for name in theirs)
    for name in ours:
        expected = [each.encode() for each in get_close_matches(name, theirs, 2, 0.8)]
        assert candidate_sources(name.encode(), index) == expected


def test_the_search_for_like_names_ends_and_exact_names_are_still_found(monkeypatch):
    compared = []

    def counting(name, possible, most, cutoff):
        compared.append(len(possible))
        return possible[:most]

    monkeypatch.setattr("swhid_ci.provenance.recipes.name_index.get_close_matches", counting)
    index = FileNames(b"src/their_module_%04d.py" % number for number in range(4000))
    found = [candidate_sources(b"our_their_module_%04d.py" % number, index) for number in range(5000)]
    assert found[0]
    assert not found[-1]
    assert sum(compared) < 500_000
    assert candidate_sources(b"their_module_0007.py", index) == [b"src/their_module_0007.py"]


def test_similarity_keeps_no_list_of_lines():
    data = b"a\nb\nc\nd\n" * 32_768
    tracemalloc.start()
    try:
        assert similarity(data, data) == 1
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < len(data) // 4
