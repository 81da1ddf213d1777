"""Runs the SWHID working group's conformance cases.

They are licensed under the GPL, so they are read from outside this repository.
"""

import json
import os
from pathlib import Path

import pytest
from support import ROOT, Folder

HOME = Path(os.environ.get("SWHID_CONFORMANCE", ROOT.parent / "shared" / "conformance"))
if not (HOME / "cases.json").exists():
    pytest.skip("the conformance cases are absent; name their folder in SWHID_CONFORMANCE", allow_module_level=True)
CASES = json.loads((HOME / "cases.json").read_text())


@pytest.fixture(scope="module")
def payloads(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("conformance"))
    folder.run("tar", "xpf", HOME / "payloads.tar.gz", "--no-same-owner")
    return folder


@pytest.mark.parametrize("case", CASES["valid"], ids=lambda case: f"{case['type']}-{case['path']}-{case['ref']}")
def test_valid(payloads, case):
    ref = ["--ref", case["ref"]] if case["ref"] else []
    done = payloads.swhid("identify", "--no-filename", "--type", case["type"], *ref, case["path"])
    assert done.out == case["swhid"] + "\n"


@pytest.mark.parametrize("text", CASES["invalid"])
def test_invalid(folder, text):
    folder.refuses("parse", text, saying="is not a SWHID")
