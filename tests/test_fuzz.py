"""Runs the fuzzer briefly, and checks that it finds nothing."""

import sys

from support import ROOT, run


def test_a_short_run_finds_nothing():
    done = run(sys.executable, ROOT / "scripts/fuzz.py", "--seed=1", "--rounds=100")
    assert done.out.endswith("00 inputs, 0 findings\n")
