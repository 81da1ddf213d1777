"""Tests parsing, validating and formatting SWHIDs and their qualifiers."""

import random

import pytest
from swh.model.swhids import QualifiedSWHID

from swhid_ci import InvalidSwhid, Swhid

HEX = "0123456789abcdef0123456789abcdef01234567"
CNT, DIR, REV, SNP = (f"swh:1:{kind}:{HEX}" for kind in ("cnt", "dir", "rev", "snp"))
FULL = f"{CNT};origin=https://example.org/a%3Bb.git;visit={SNP};anchor={REV};path=/x%3Burl=y/%25%20z;lines=9-15"


def test_canonical_order_and_comparison(folder):
    core, *qualifiers = FULL.split(";")
    shuffled = ";".join([core, *reversed(qualifiers)])
    assert folder.swhid("parse", shuffled, "--equals", FULL).out == FULL + "\n"
    folder.swhid("parse", FULL, "--equals", CNT, code=1)
    assert len({Swhid.parse(FULL), Swhid.parse(shuffled.replace("/x", "/%78"))}) == 1
    assert Swhid.parse(FULL).path == b"/x;url=y/% z"


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        (f"{CNT};lines=1-2;bytes=0-5", f"{CNT};bytes=0-5"),
        (f"{DIR};lines=1", DIR),
        (f"{CNT};visit={SNP}", CNT),
        (f"{CNT};origin=https://a.org;visit={REV}", f"{CNT};origin=https://a.org"),
        (f"{CNT};anchor={REV}", CNT),
        (f"{CNT};anchor={CNT};path=/a", f"{CNT};path=/a"),
    ],
)
def test_stray_qualifiers_are_ignored_with_a_warning(folder, text, kept):
    done = folder.swhid("parse", text)
    assert done.out == kept + "\n"
    assert "ignored" in done.err


def test_invalid_combinations_are_never_made():
    with pytest.raises(InvalidSwhid, match="anchor needs path"):
        Swhid("cnt", HEX, anchor=Swhid.parse(REV))


@pytest.mark.parametrize(
    "tail", [";", ";path=a", ";lines=1-", ";lines=\u0661", ";bytes=-1", ";colour=red", ";origin=", ";path=/a b", "0"]
)
def test_bad_syntax(folder, tail):
    folder.refuses("parse", CNT + tail, saying="is not a SWHID")


@pytest.mark.parametrize(
    ("pasted", "meant"),
    [
        (FULL.replace(";", ";\n   "), FULL),
        (f"https://archive.softwareheritage.org/{FULL}", FULL),
        (f"https://archive.softwareheritage.org/api/1/resolve/{CNT}/", CNT),
        (f"https://n2t.net/{CNT.replace(':', '%3A')}", CNT),
        (f"https://n2t.net/{CNT};origin=https://a.org/?p=x;lines=3#L3", f"{CNT};origin=https://a.org/?p=x;lines=3"),
        (f"https://identifiers.org/{DIR};path=/a/", f"{DIR};path=/a/"),
    ],
)
def test_pasted_forms(folder, pasted, meant):
    assert folder.swhid("parse", pasted).out == folder.swhid("parse", "-", stdin=pasted).out == meant + "\n"


def test_upper_case_core_is_fixed_and_qualifiers_keep_their_case(folder):
    done = folder.swhid("parse", f"{CNT.upper()};path=/README")
    assert done.out == f"{CNT};path=/README\n"
    assert "lower case" in done.err


def test_resolvers(folder):
    in_a_url = FULL.replace("%", "%25")  # a server decodes the path once
    assert folder.swhid("parse", f"https://n2t.net/{in_a_url}").out == f"{FULL}\n"
    assert folder.swhid("resolve", FULL).out == f"https://archive.softwareheritage.org/{in_a_url}\n"
    assert folder.swhid("resolve", "--resolver", "n2t", FULL).out == f"https://n2t.net/{in_a_url}\n"
    assert folder.swhid("resolve", "--resolver", "identifiers", FULL).out == f"https://identifiers.org/{CNT}\n"
    assert folder.swhid("resolve", f"{CNT};origin=https://a.org/?p=x#y").out.endswith("a.org/%3Fp=x%23y\n")


@pytest.mark.parametrize("seed", range(100))
def test_agrees_with_swh_model_both_ways(seed):
    rng = random.Random(seed)
    origin = "https://example.org/" + "".join(rng.choices("ab;%=é/?", k=6))
    path = b"/" + bytes(rng.choices(b"ab;%= /\xff\n", k=8))
    lines = (rng.randint(1, 9), rng.choice([None, rng.randint(9, 99)]))
    ours = Swhid("cnt", rng.randbytes(20).hex(), origin, Swhid.parse(SNP), Swhid.parse(REV), path, lines)
    theirs = QualifiedSWHID.from_string(str(ours))
    assert (theirs.origin, theirs.path, theirs.lines, str(theirs.anchor)) == (origin, path, lines, REV)
    assert Swhid.parse(str(theirs)) == ours


def test_mutations_are_refused_or_round_trip():
    rng, accepted = random.Random(1), 0
    for _ in range(5000):
        at = rng.randrange(len(FULL))
        text = FULL[:at] + "".join(rng.choices(";=%:/-0aZ \n\udcff\u2028é", k=rng.randint(0, 2))) + FULL[at + 1 :]
        try:
            swhid = Swhid.parse(text)
        except InvalidSwhid:
            continue
        accepted += 1
        assert Swhid.parse(str(swhid)) == swhid
    assert 100 < accepted < 4000
