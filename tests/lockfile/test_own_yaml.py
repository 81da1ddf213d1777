"""Tests that the fast YAML parser either returns the same result as PyYAML or gives up."""

import random

import pytest
from support import ROOT

from swhid_ci.lockfile.fast_yaml import parse_fast
from swhid_ci.lockfile.full_yaml import parse_yaml
from swhid_ci.lockfile.syntax import decode


def tree(value):
    if isinstance(value.data, dict):
        return value.line, value.title, {key: tree(each) for key, each in value.data.items()}
    return value.line, value.title, [*map(tree, value.data)] if isinstance(value.data, list) else value.data


@pytest.mark.parametrize("seed", range(3))
def test_damaged_locks_read_alike(seed):
    original = (ROOT / "tests/data/format-2.lock").read_text(encoding="utf-8")
    lines = original.splitlines(keepends=True)
    # Leave out the `each` section, because the fast parser does not support a list of mappings.
    original = "".join(lines[: lines.index("each:\n")] + lines[lines.index("resolver:\n") :])
    assert tree(parse_fast(original)) == tree(parse_yaml(original))
    rng, taken = random.Random(seed), 0
    pieces = [*'\n :-"\\[]{&*|a0/.#,~\x01é\x85\u2028', "  ", "\n\n", "null", "- ", ": "]
    starts = [at + 1 for at, char in enumerate(original) if char == "\n"]
    for _ in range(1000):
        at = rng.choice([rng.randrange(len(original)), rng.choice(starts), rng.choice(starts) - 1])
        rest = rng.choice([at, at + 1, at + 2, next((start for start in starts if start > at), at)])
        text = decode((original[:at] + "".join(rng.choices(pieces, k=rng.randint(0, 2))) + original[rest:]).encode())
        if quick := parse_fast(text):
            taken += 1
            assert tree(quick)[2] == tree(parse_yaml(text))[2], text[at - 200 : at + 200]
    assert taken > 100
