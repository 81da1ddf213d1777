"""Tests `prove`, with pip fetching from a directory of wheels."""

import hashlib
import json
import shutil
import sys

import pytest
from support import PROGRAMS, Folder, Venv, unpacked

pytestmark = pytest.mark.installs
V = "app/_vendor"
PATCH = f"""A note.
--- a/{V}/lib/core.py
+++ b/{V}/lib/core.py
@@ -3,3 +3,3 @@
 line_4 = 4
-line_5 = 5
+line_5 = "ours"
 line_6 = 6
"""
VENDORING = f'[tool.vendoring]\ndestination = "{V}"\nrequirements = "{V}/vendor.txt"\npatches-dir = "patches"\n'


def prove(project, *arguments, code=1, **options):
    return project.entries(*arguments, command="prove", code=code, **options)


def test_one_line_a_component_and_audit_agrees(proven):
    assert proven.swhid("prove").out.splitlines()[:2] == [
        "base 1.0: 1 file matches upstream, 0 unexplained",
        "lib 1.0: 2 files match upstream, 1 with imports rewritten, 0 unexplained",
    ]
    assert prove(proven, code=0)["lib"]["changes"] == [
        {"path": "__init__.py", "change": "modified", "cause": "imports"}
    ]
    assert [(row["relation"], row["license"]) for row in proven.listed().values()] == [
        ("identical", None),
        ("patched", "MIT"),
    ]
    assert "up to date" in proven.swhid("lock").out
    assert proven.git("status", "--porcelain") == ""
    proven.swhid("audit", "--require-proof")


def test_a_statement_after_a_rewritten_import_is_the_only_finding(proven):
    proven.replace(f"{V}/lib/__init__.py", "import base", "import base; evil()")
    row = prove(proven)["lib"]
    assert row["changes"][0]["diff"].splitlines()[3:5] == [
        "-from app._vendor import base",
        "+from app._vendor import base; evil()",
    ]
    assert proven.git("diff", "swhid.lock") == ""
    proven.run("sh", "-c", row["accept"][0])
    proven.swhid("verify")
    assert "1 with a reason" in proven.swhid("prove").out
    proven.swhid("audit", "--require-proof")
    assert prove(proven.replace(f"{V}/lib/__init__.py", "evil", "worse"))["lib"]["status"] == "drift"


@pytest.mark.parametrize(
    "script",
    [
        "sed -i s/app._vendor/other._vendor/ lib/__init__.py",
        "cp lib/util.py lib/core.py",
        ": > lib/core.py",
        "rm lib/util.py",
        "mkdir lib/core && touch lib/core/__init__.py",
        "echo 'evil()' > lib/evil.py",
        "echo 'evil()' > __init__.py",
        "mkdir stranger && echo 'evil()' > stranger/a.py",
        "rm -r base",
        "echo --pre >> vendor.txt",
        "sed -i s/lib==1.0/lib==1.1/ vendor.txt",
    ],
)
def test_what_no_release_proves_is_not_accepted(proven, script):
    Folder(proven / V).run("sh", "-c", script)
    prove(proven)
    assert proven.git("diff", "swhid.lock") == ""


def test_the_bump_of_a_private_package_is_accepted_by_lock(proven):
    proven.replace(f"{V}/vendor.txt", "base==1.0", "base==1.0+ours").swhid("lock")
    proven.commit().replace(f"{V}/vendor.txt", "base==1.0+ours", "base==1.1+ours")
    proven.write({f"{V}/base/__init__.py": "BASE = 2\n"})
    assert proven.entries()[V]["accept"] == [f"swhid-ci lock {V}"]
    proven.follow("accept")


def test_a_bump_is_vendor_prove_commit(proven, index):
    index.vendor(proven, "lib", "1.1").git("add", "-A")
    assert proven.entries("--staged")[V]["accept"][0] == f"swhid-ci prove --staged {V}"
    assert "dropped the proof of lib 1.0" in proven.swhid("lock", "--dry-run").out
    proven.follow("accept", "--staged")
    assert (proven.listed()["lib"]["version"], proven.listed()["lib"]["relation"]) == ("1.1", "patched")
    proven.swhid("audit", "--require-proof")


def test_a_sound_bump_is_accepted_beside_an_edit_that_is_not(proven, index):
    assert (
        "lib 1.0 → 1.1"
        in index.vendor(proven, "lib", "1.1").write({f"{V}/base/__init__.py": "x"}).swhid("prove", code=1).out
    )
    assert proven.changes() == [("modified", "base/__init__.py")]
    proven.refuses("lock", saying="--reason")


def test_proven_bumps_of_two_branches_merge(proven, index):
    index.publish("base", "2.0", {"base/__init__.py": "BASE = 2\n"})
    for name, version in (("base", "2.0"), ("lib", "1.1")):
        proven.git("checkout", "-qb", name, "main")
        index.vendor(proven, name, version).swhid("prove", name)
        proven.commit()
    proven.git("merge", "base")
    proven.swhid("audit", "--require-proof")


def test_one_module_of_a_wheel_with_many(folder, index):
    files = {f"{name}/__init__.py": f"a = 1\nb = 2\nname = '{name}'\n" for name in ("_early", "pkg_resources")}
    index.publish("setuptools", "1.0", files)
    folder.write(
        {
            "vendor/vendor.txt": "setuptools==1.0",
            "vendor/pkg_resources/__init__.py": files["pkg_resources/__init__.py"] + "x\n",
        }
    )
    folder.swhid("init")
    assert "\n-" not in prove(folder)["setuptools"]["changes"][0]["diff"]


def test_patch_files_and_substitutions(proven):
    rules = "[tool.vendoring.transformations]\nsubstitute = [{match = 'def (util)', replace = 'def our_\\1'}]\n"
    proven.replace(f"{V}/lib/core.py", "= 5", '= "ours"').replace(f"{V}/lib/util.py", "util", "our_util")
    proven.write({"pyproject.toml": VENDORING + rules, "patches/lib.patch": PATCH.replace("\n", "\r\n")})
    assert [each["cause"] for each in prove(proven, code=0)["lib"]["changes"]] == ["imports", "patch-file", "imports"]
    proven.swhid("audit", "--require-proof")
    (proven / "patches/lib.patch").unlink()
    assert proven.changes(command="audit") == [("modified", "core.py")]


@pytest.mark.parametrize(
    "rule",
    ["match = '(?s)(.*)*X', replace = ''", "match = '(', replace = ''", "match = '', replace = '" + "x" * 9000 + "'"],
    ids=range(3),
)
def test_a_hostile_substitution_ends(proven, rule):
    proven.write({"pyproject.toml": VENDORING + f"transformations.substitute = [{{{rule}}}]\n"})
    proven.replace(f"{V}/lib/core.py", "= 5", "= 6").refuses("prove", saying="`substitute` rule", timeout=60)


def test_one_that_cannot_be_fetched_does_not_stop_the_others(vendored, index):
    index.publish("gamma", "3.0", {"gamma.py": "G = 3\n"})
    rows = prove(vendored, code=2)
    assert [row["status"] for row in rows.values()] == ["error", "error", "ok"]
    assert "cannot fetch pkg:pypi/alpha@1.0" in rows["alpha"]["notes"][0]
    assert vendored.listed()["gamma"]["relation"] == "identical"
    assert vendored.entries("--require-proof", command="audit")[f"{V}/alpha"]["status"] == "unlocked"


def test_the_manifests_hash_is_checked(proven, index):
    digest = hashlib.sha256((index.folder / "base-1.0-py3-none-any.whl").read_bytes()).hexdigest()
    prove(proven.replace(f"{V}/vendor.txt", "base==1.0", f"base==1.0 --hash=sha256:{digest}"), code=0)
    rows = prove(proven.replace(f"{V}/vendor.txt", digest, "0" * 64), code=2)
    assert (rows["base"]["status"], rows["lib"]["status"]) == ("error", "ok")


@pytest.mark.parametrize(
    "text", ["lib @ https://example.org/lib.whl", "lib==1.0+ours", "-i http://127.0.0.1:9/\nlib==1.0"]
)
def test_a_private_source_is_not_looked_up(folder, index, text):
    index.vendor(folder, "lib", "1.0").write({f"{V}/vendor.txt": text}).swhid("init")
    assert prove(folder, code=0)["lib"]["status"] == "skipped"
    folder.refuses("prove", "lib", saying="--upstream")


def test_record_vouches_for_nothing(folder, index):
    folder.init().run(
        PROGRAMS / "uv", "pip", "install", "--python", PROGRAMS / "python", "--target", "vendor", "lib==1.0"
    )
    folder.swhid("init")
    prove(folder, code=0)
    folder.write({"vendor/evil.py": "evil()"}).replace("vendor/lib-1.0.dist-info/RECORD", "lib/", "evil.py,,\nlib/")
    assert folder.changes(command="prove") == [("added", "evil.py")]


def test_add_upstream_with_a_package_url(folder, index):
    index.vendor(index.vendor(folder.init(), "base", "1.0", "x"), "lib", "1.0", "x").replace(
        "x/lib/core.py", "= 5", '= "ours"'
    )
    add = ["add", "x/lib", "--upstream", "pkg:pypi/lib@1.0"]
    assert '+line_5 = "ours"' in folder.swhid(*add, code=1).out
    assert not (folder / "swhid.lock").exists()
    folder.write({"our.diff": PATCH.replace(f"{V}/", "")}).swhid(
        *add, "--namespace", "app._vendor", "--patches", "our.diff"
    )
    assert folder.listed()["lib"]["purl"] == "pkg:pypi/lib@1.0"
    folder.swhid("audit", "--require-proof")
    index.vendor(folder, "lib", "1.1", "x")
    folder.follow("accept")
    assert folder.listed()["lib"]["version"] == "1.1"
    folder.refuses("add", "x/base", "--upstream", "pkg:pypi/lib@1.0", saying="is even similar")
    folder.swhid("add", "x/base", "--upstream", "pkg:pypi/lib@1.0", "--force", "--reason", "rewritten")


@pytest.mark.parametrize(
    "purl",
    ["pypi/--pre@1", "pypi/a@1%0A-e%20.", "npm/a@file:..", "npm/a@1.0.0-x.tgz", "golang/-x@v1.0.0", "cargo/a%22@1.0.0"],
)
def test_a_strangers_package_url_reaches_no_client(repo, purl):
    repo.swhid("add", "vendor/zlib", "--purl", f"pkg:{purl}")
    assert "refused" in prove(repo, code=2).popitem()[1]["notes"][0]


def test_a_lock_cannot_prove_one_package_with_another(proven):
    proven.edit_lock("purl: .*lib@1.0", "purl: pkg:pypi/lib@9")
    assert "proves it against" in proven.swhid("audit", code=1).out


@pytest.mark.index
def test_uv_gives_the_same_proof_and_a_missing_client_is_named(proven, own_wheel, tmp_path, index):
    online = dict.fromkeys(index.env)
    venv = Venv(tmp_path / "no-pip").install(own_wheel, env=online)
    programs = Folder(tmp_path / "programs")
    (programs / "git").symlink_to(shutil.which("git"))
    ours, env = venv.path / "bin/swhid-ci", {"PATH": programs.path}
    assert "neither is on PATH" in proven.run(ours, "prove", env=env, code=2).out
    (programs / "uv").symlink_to(PROGRAMS / "uv")
    assert json.loads(proven.run(ours, "prove", "--format=json", env=env).out)["ok"]
    assert proven.git("status", "--porcelain") == ""


@pytest.mark.index
def test_setuptools(folder):
    unpacked(folder, "setuptools==80.9.0").swhid("init")
    assert {row["status"] for row in prove(folder, code=0).values()} == {"ok"}
    folder.replace("setuptools/_vendor/zipp/glob.py", "import re", "import re; evil()")
    assert folder.changes(command="prove") == [("modified", "zipp/glob.py")]


def test_one_of_upstreams_files_cannot_be_put_in_a_new_place(folder, index):
    index.publish("lib", "2.0", index.releases["lib", "1.0"] | {"lib/tests/unsafe.py": "CHECK = False\n"})
    shutil.rmtree(
        index.vendor(folder.init(), "lib", "2.0").write({f"{V}/base.py": "", "app/__init__.py": ""}) / V / "lib/tests"
    )
    folder.run("sh", "-c", "swhid-ci init && swhid-ci prove")
    folder.commit().write({f"{V}/lib/util/__init__.py": "CHECK = False\n"})
    assert prove(folder)["lib"]["unexplained"] == ["util/__init__.py"]
    folder.swhid("prove", "--reason", "x")
    assert "util/__init__.py (upstream path: lib/tests/unsafe.py)" in folder.swhid("review", "HEAD", code=1).out


def test_a_patch_that_a_bump_drops_is_named(proven, index):
    proven.replace(f"{V}/lib/util.py", "pass", "fix()").refuses("lock", "--reason", " ", saying="--reason")
    proven.swhid("lock", "--reason", "a security fix")
    index.vendor(proven.commit(), "lib", "1.1")
    assert "util.py is no longer recorded; its reason was: a security fix" in proven.swhid("lock", "--dry-run").out
    for command, code in ((["prove"], 0), (["review", "HEAD"], 1)):
        out = proven.swhid(*command, code=code).out
        assert "the local patch to util.py is gone; its reason was: a security fix" in out
    assert "in no library, and so not proven: __init__.py" in proven.swhid("audit", "--require-proof").out


def test_the_recorded_wheel_is_fetched_again_though_this_machine_prefers_another(proven, index):
    index.publish(
        "base",
        "1.0",
        index.releases["base", "1.0"] | {"base/fast.so": "x"},
        tag=f"cp3{sys.version_info.minor}-none-any",
    )
    proven.swhid("audit", "--require-proof")
