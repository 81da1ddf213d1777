"""Tests that the table of ecosystems is accurate, and that no other code depends on a particular ecosystem."""

import ast
import re
import shutil
import sys

from support import ROOT

from swhid_ci.core.ecosystems import ECOSYSTEMS
from swhid_ci.ecosystem_base.ecosystem import Ecosystem, ToolBehavior, load, load_behavior

SOURCE = ROOT / "swhid_ci"
IMPORTS = """
from collections.abc import Iterable, Iterator
from ..core.names import join, to_text
from ..lockfile.model import Identity
from ..ecosystem_base.ecosystem import Ecosystem, VendoredPath
from ..ecosystem_base.model import Directory, Library, field, json_table
from ..ecosystem_base.manifest_paths import vendored_paths_of
"""


def test_every_ecosystem_has_a_row_and_answers_what_its_row_says():
    modules = {path.stem for path in (SOURCE / "ecosystems").iterdir() if not path.name.startswith("_")}
    assert modules == {row.module.partition(".")[0] for row in ECOSYSTEMS}
    for row in ECOSYSTEMS:
        assert isinstance(load(row), Ecosystem)
        assert row.registry is None or type(load(row)).fetch is not Ecosystem.fetch
        assert row.registry is None or type(load(row)).versions is not Ecosystem.versions
        assert isinstance(load_behavior(row), ToolBehavior)


def test_nothing_else_tests_an_ecosystems_name():
    names = {name for row in ECOSYSTEMS if row.pins_releases for name in (*row.found_by, row.registry) if name}
    names |= {"subtree", "modules.txt", "node_modules", "package.json", "Cargo.toml", ".gitrepo"}
    names |= {f"pkg:{row.registry}/" for row in ECOSYSTEMS}
    # purls.py is exempt, because the spelling of a package URL depends on its type, whichever ecosystem fetches it.
    others = [
        path for path in SOURCE.rglob("*.py") if not {"ecosystems", "ecosystems.py", "purls.py"} & set(path.parts)
    ]
    assert others
    for path in others:
        tests = (node for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if is_a_test(node))
        constants = (node.value for test in tests for node in ast.walk(test) if isinstance(node, ast.Constant))
        assert names.isdisjoint(each.decode() if isinstance(each, bytes) else each for each in constants), path


def is_a_test(node):
    return isinstance(node, ast.Compare) or getattr(getattr(node, "func", None), "attr", "").endswith("swith")


def test_the_hook_imports_only_the_reader_of_a_shared_manifest(folder):
    files = {"vendor/modules.txt": "# a.example/b v1.0.0\na.example/b\n", "vendor/a.example/b/b.go": "package b\n"}
    folder.init().commit(files | {"deps/frob/frob.h": '#define FROB_VERSION "1.0"\n'}).swhid("init")
    probe = "import sys, swhid_ci.cli as cli; assert not cli.main(['verify', '--staged']); print(*sys.modules)"
    modules = folder.commit().run(sys.executable, "-c", probe).out.splitlines()[-1].split()
    ours = {name.removeprefix("swhid_ci.") for name in modules if ".ecosystems." in name or ".detection" in name}
    assert ours == {"ecosystems.go", "ecosystems.go.modules_txt"}


def test_the_manuals_example_is_an_ecosystem(folder, tmp_path):
    manual = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    example, row = re.search(r"```python\n(class Frob.*?)```\s+Then add `(.*?)`", manual, re.DOTALL).groups()
    source = shutil.copytree(SOURCE, tmp_path / "fork" / "swhid_ci")
    (source / "ecosystems" / "frob.py").write_text(IMPORTS + example)
    table = source / "core" / "ecosystems.py"
    table.write_text(table.read_text().replace('EcosystemInfo("folders"', f'{row}, EcosystemInfo("folders"'))
    folder.init().commit({"src/q/frob.json": '{"name": "quux", "version": "2.1"}', "src/q/q.c": "", "src/main.c": ""})
    probe = f"import sys; sys.path.insert(0, {str(source.parent)!r}); import swhid_ci.cli as cli; cli.main(['init'])"
    folder.run(sys.executable, "-c", probe)
    assert list(folder.lock["paths"]) == ["src/q"]
    assert folder.listed()["quux"]["version"] == "2.1"
