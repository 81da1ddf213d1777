"""Tests that the hooks import none of the code that detects, names or fetches libraries.

This matters because start-up is most of a hook's running time.
"""

import sys

import pytest

FILES = {
    "third_party/zlib/zlib.h": '#define ZLIB_VERSION "1.2.8"\n',
    "third_party/zlib/inflate.c": "int inflate;\n",
    "node_modules/left/package.json": '{"name": "left", "version": "1.0.0"}',
    "node_modules/left/index.js": "left();\n",
}
COSTLY = {"detection", "ecosystems", "provenance", "sbom"}


@pytest.mark.parametrize("command", [["verify", "--staged"], ["hook", "pre-commit"]], ids=" ".join)
@pytest.mark.parametrize("edited", [["third_party/zlib/inflate.c", "node_modules/left/index.js"], []], ids=len)
def test_neither_the_catalogue_nor_an_ecosystem_is_loaded(folder, command, edited):
    folder.init().commit(FILES).swhid("init")
    assert {"zlib", "left"} <= folder.commit().listed().keys()
    folder.write(dict.fromkeys(edited, "edited\n")).git("add", "-A")
    probe = f"import sys, swhid_ci.cli as cli; status = cli.main({command}); print(*sys.modules); sys.exit(status)"
    modules = folder.run(sys.executable, "-c", probe, code=1 if edited else 0).out.splitlines()[-1].split()
    ours = {package for name in modules if name.startswith("swhid_ci.") for package in name.split(".")[1:-1]}
    assert "paths" in ours
    assert not ours & COSTLY
    if not edited:
        assert "swhid_ci.core.versions" not in modules
    assert {name.partition(".")[0] for name in modules}.isdisjoint({"argparse", "git", "packaging", "tomllib", "yaml"})


def test_main_can_be_called_again_after_the_list_command(locked):
    probe = "import swhid_ci.cli as cli; print([cli.main(['list']), cli.main(['verify'])])"
    assert locked.run(sys.executable, "-c", probe).out.splitlines()[-1] == "[0, 0]"
