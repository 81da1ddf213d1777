"""Tests parsing and applying unified diffs."""

import random

from swhid_ci.provenance.recipes.unified_diff import parse_patch


def test_gits_diffs_give_gits_files(folder):
    rng, pairs = random.Random(3), {}
    for number in range(150):
        old = [rng.choice(["a\n", "b\n", "\n", "++ c\n", "-- d\n", f"{each}\r\n"]) for each in range(rng.randrange(30))]
        new = list(old)
        for _ in range(rng.randint(1, 4)):
            at = rng.randint(0, len(new))
            new[at : at + rng.randrange(3)] = ["new\n"] * rng.randrange(3)
        pairs[f"f {number}é"] = ["".join(lines).removesuffix(rng.choice(["\n", ""])).encode() for lines in (old, new)]
    folder.init().commit({name: old for name, (old, _) in pairs.items()}).write(
        {name: new for name, (_, new) in pairs.items()}
    )
    for context in ("-U0", "-U3"):
        patches = parse_patch(folder.run("git", "diff", context).stdout)
        assert len(patches) == sum(old != new for old, new in pairs.values())
        for patch in patches:
            old, new = pairs[patch.path.decode().removeprefix("b/")]
            assert patch.apply(old) == new


def test_context_must_be_exact():
    (patch,) = parse_patch(b"--- a/f\n+++ b/f\n@@ -1,2 +1,2 @@\n a\n-b\n+c\n")
    assert (patch.apply(b"x\na\nb\n"), patch.apply(b"a \nb\n")) == (b"x\na\nc\n", None)
