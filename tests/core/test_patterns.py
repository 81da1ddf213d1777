"""Tests that exclusion patterns match what git ignores, and that invalid patterns are rejected."""

import random

import pytest

from swhid_ci import SwhidError
from swhid_ci.core.patterns import exclusion_matcher

NAMES = ["a", "b", "a.c", "b.o", "-", "é", "a b", "*"]
SEGMENTS = ["a", "b", "*", "**", "*.c", "?", "[a-b]", "[!a]*", "[[:alpha:]].o", "[]-]", "\\*", "a b", "é", "a**", "??"]
FIXED = [["a/**", "!a/a.c"], ["*", "!*/", "!*.c"], ["a/", "!a/b"], ["#a", "", "b  "]]


@pytest.mark.parametrize("seed", range(80))
def test_excludes_what_git_ignores(folder, seed):
    rng = random.Random(seed)
    files = {"/".join([*rng.choices(NAMES[:2], k=rng.randint(0, 3)), rng.choice(NAMES)]) for _ in range(80)}
    files = {name for name in files if not any(other.startswith(name + "/") for other in files)}

    def pattern():
        segments = rng.choices(SEGMENTS, k=rng.choice([1, 1, 2, 3]))
        if "a**" in segments[:-1] or segments[1:].count("a**"):  # git itself mishandles this next to a slash
            segments = ["a**"]
        return (
            rng.choice(["", "", "!"])
            + rng.choice(["", "", "/"]) * (segments != ["a**"])
            + "/".join(segments)
            + rng.choice(["", "", "/"])
        )

    patterns = FIXED[seed] if seed < len(FIXED) else [pattern() for _ in range(5)]
    folder.init().write(dict.fromkeys(files, "") | {".git/info/exclude": "\n".join(patterns)})
    kept = set(folder.git("ls-files", "-oz", "--exclude-standard").split("\0")) - {""}
    assert {name for name in files if not exclusion_matcher(tuple(patterns))(name.encode())} == kept


@pytest.mark.parametrize("pattern", ["[a", "a\\", "[[:nope:]]", "[z-a]"])
def test_broken_patterns_are_refused(pattern):
    with pytest.raises(SwhidError, match="is broken"):
        exclusion_matcher((pattern,))
