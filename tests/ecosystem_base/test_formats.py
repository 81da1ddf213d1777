"""Tests reading each kind of manifest, whether written by hand or by its own tool."""

import json
import sys

import pytest
from identify.vendor.licenses import LICENSES
from support import Folder, build_wheel, needs, unpacked

from swhid_ci.ecosystem_base.licences import from_text, spdx_expression

TEXTS = dict(LICENSES)
COMMIT = "1" * 40
MODULES = """# example.org/a v1.0.0
## explicit; go 1.18
example.org/a
# example.org/a/Sub v0.2.0+incompatible
example.org/a/Sub
# example.org/fork v1.0.0 => example.org/ours v1.0.1
example.org/fork
# example.org/local v1.0.0 => ../local
example.org/local
# example.org/unused v1.0.0
## explicit
# example.org/local => ../local
"""
GO = {f"vendor/example.org/{name}/x.go": name for name in ("a", "a/Sub", "fork", "local")}
CRATE = '[package]\nname = "a"\nversion = "1.0.0"\nlicense = "MIT/Apache-2.0"\nauthors = ["A Team <a@example.org>"]\n'
# Each sample has a manifest's path, its text, the other files, and the version expected for the first library.
SAMPLES = {
    "requirements": (
        "vendor/vendor.txt",
        "# café\na==1.0 ; os_name != 'x' \\\n  --hash=sha256:00\n",
        {"vendor/a.py": ""},
        "1.0",
    ),
    "dist-info": ("vendor/a-1.dist-info/METADATA", "Name: a\nVersion: 1\n", {"vendor/a/x.py": ""}, "1"),
    "go": ("vendor/modules.txt", MODULES, GO, "v1.0.0"),
    "cargo": ("vendor/a/Cargo.toml", CRATE, {"vendor/a/.cargo-checksum.json": '{"package": "00"}'}, "1.0.0"),
    "npm": ("node_modules/a/package.json", '{\n"name": "a",\n"version": "1.0.0"\n}\n', {}, "1.0.0"),
    "gitrepo": (
        "ext/a/.gitrepo",
        f"; note\n[subrepo]\n\tremote = git@github.com:o/a.git\n\tcommit = {COMMIT}\n",
        {},
        COMMIT,
    ),
}


def purls(project):
    return {name: row["purl"] for name, row in project.listed().items()}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("kind", SAMPLES)
def test_read_as_people_save_them(folder, kind, encoding):
    name, text, files, version = SAMPLES[kind]
    assert folder.init().commit(files | {name: text.replace("\n", "\r\n").encode(encoding)}).swhid("init").err == ""
    assert next(iter(folder.listed().values()))["version"] == version
    folder.swhid("verify")


@pytest.mark.parametrize("kind", SAMPLES)
def test_what_is_not_understood_is_named_and_still_guarded(folder, kind):
    name, text, files, _ = SAMPLES[kind]
    line = 1 if kind == "dist-info" else text.count("\n") + 1
    broken = "?" + text[4:] if kind == "dist-info" else text + "what is this?\n"
    assert f"{name}, line {line}: " in folder.init().commit(files | {name: broken}).swhid("init").err
    assert {row["version"] for row in folder.listed().values()} == {None}
    assert len(folder.write(dict.fromkeys([name, *files], "edited")).changes()) == 1 + len(files)
    folder.write(files | {name: text}).swhid("lock")
    assert any(row["version"] for row in folder.listed().values())


def test_go(folder):
    folder.init().commit(GO | {"vendor/modules.txt": MODULES, "vendor/example.org/a/LICENSE": TEXTS["ISC"]}).swhid(
        "init"
    )
    assert purls(folder) == {
        "example.org/a": "pkg:golang/example.org/a@v1.0.0",
        "example.org/a/Sub": "pkg:golang/example.org/a/Sub@v0.2.0%2Bincompatible",
        "example.org/fork": "pkg:golang/example.org/ours@v1.0.1",
        "example.org/local": None,
    }
    assert [row["license"] for row in folder.listed().values()] == ["ISC", None, None, None]
    folder.write({"vendor/example.org/a/Sub/x.go": "", "vendor/modules.txt": MODULES.replace("1.18", "1.22")})
    out = folder.swhid("verify", code=1).out
    assert "example.org/a/Sub v0.2.0+incompatible: x.go modified" in out
    assert "example.org/a v1.0.0: what modules.txt states about it has changed" in out


def test_requirements_that_have_no_public_name_or_version(folder):
    text = "PyYAML==6\nb @ file:///b\n-e git+https://example.org/c#egg=c\nd>=1\ne==1+ours\nsetuptools==70\nghost==1\n"
    files = {f"vendor/{name}/x.py": name for name in ("yaml", "b", "c", "d", "e", "pkg_resources")}
    assert "no files for ghost 1" in folder.write(files | {"vendor/requirements.txt": text}).swhid("init").err
    assert purls(folder) == dict.fromkeys("bce") | {
        "PyYAML": "pkg:pypi/pyyaml@6",
        "d": "pkg:pypi/d",
        "setuptools": "pkg:pypi/setuptools@70",
    }


def test_a_licence_beside_a_module_of_another_name(folder):
    files = {"vendor.txt": "python-dotenv==1", "dotenv/a.py": "", "python_dotenv.LICENSE": TEXTS["MIT"]}
    folder.write({f"vendor/{name}": text for name, text in files.items()}).swhid("init")
    assert [(row["paths"], row["license"]) for row in folder.listed().values()] == [
        (["dotenv", "python_dotenv.LICENSE"], "MIT")
    ]


@pytest.mark.installs
def test_dist_infos_that_share_a_namespace(folder, tmp_path):
    for name in "ab":
        build_wheel(
            tmp_path, f"ns.{name}", files={f"ns/{name}/__init__.py": name}, metadata="License: MIT\nAuthor: A Team\n"
        )
    private = build_wheel(tmp_path / "private", "ours")
    install = [
        "install",
        "-q",
        "--no-index",
        "--no-compile",
        "-f",
        tmp_path,
        "--target",
        "lib",
        "ns.a",
        "ns.b",
        private,
    ]
    folder.init().run(sys.executable, "-m", "pip", *install)
    folder.commit().swhid("init")
    assert purls(folder) == {"ns.a": "pkg:pypi/ns.a@1.0", "ns.b": "pkg:pypi/ns.b@1.0", "ours": None}
    row = folder.listed()["ns.a"]
    assert (row["paths"], row["license"], row["supplier"]) == (["ns.a-1.0.dist-info", "ns/a"], "MIT", "A Team")
    assert folder.write({"lib/ns/evil.py": ""}).changes() == [("added", "ns/evil.py")]


def test_node_modules(folder):
    def package(name, version, **more):
        return json.dumps({"name": name, "version": version, **more})

    pins = {
        "node_modules/fork": {"resolved": "git+ssh://git@example.org/f.git#1"},
        "node_modules/a": {"version": "2.0.0"},
    }
    files = {
        "a/package.json": package("a", "2.0.0", license={"type": "ISC"}),
        "a/test/node_modules/fixture/package.json": package("fixture", "0"),
        "@s/b/package.json": package("@s/b", "1.0.0"),
        "@s/b/node_modules/a/package.json": package("a", "1.0.0"),
        "fork/package.json": package("fork", "1.0.0"),
        "mine/package.json": package("mine", "1.0.0", private=True),
        ".package-lock.json": json.dumps({"version": "1", "packages": pins}),
    }
    folder.init().commit({f"node_modules/{name}": text for name, text in files.items()}).swhid("init")
    rows = json.loads(folder.swhid("list", "--format", "json").out)["components"]
    assert [row["purl"] for row in rows] == ["pkg:npm/%40s/b@1.0.0", "pkg:npm/a@1.0.0", "pkg:npm/a@2.0.0", None, None]
    folder.write({"node_modules/.package-lock.json": json.dumps({"packages": pins, "version": "2"}, indent=1)}).swhid(
        "verify"
    )
    out = folder.write({"node_modules/new/package.json": package("new", "5.0.0")}).swhid("verify", code=1).out
    assert "new 5.0.0 is a new library" in out


def test_subtree_trailers_and_stale_ones(repo, tmp_path):
    if repo.run("git", "subtree", "-h", code=None).returncode == 1:
        pytest.skip("git has no subtree command")
    upstream = Folder(tmp_path / "upstream").init().commit({"a.c": "a", "b.c": "b"})
    repo.git("subtree", "add", "--prefix", "lib/kept", upstream.path, "main")
    repo.git("subtree", "add", "--prefix", "vendor/stale", "--squash", upstream.path, "main")
    repo.commit({"lib/ours.c": "", "vendor/stale/a.c": "2", "vendor/stale/b.c": "2"}).swhid("init")
    versions = {name: row["version"] for name, row in repo.listed().items()}
    assert versions == {"kept": upstream.git("rev-parse", "HEAD"), "stale": None, "zlib": None}
    assert "up to date" in repo.commit().clone("shallow", "--depth=1").swhid("lock", "lib/kept").out


def test_folders_of_owners_are_not_libraries(folder):
    files = ["github.com/o/a/x.go", "acme/b/LICENSE", "acme/b/b.c", "c/src/c.c", "c/include/c.h", "README"]
    folder.write({f"vendor/{name}": name for name in files}).swhid("init")
    assert {name: row["paths"] for name, row in folder.listed().items()} == {
        "a": ["github.com/o/a"],
        "b": ["acme/b"],
        "c": ["c"],
    }


@pytest.mark.parametrize("name", ["MIT", "ISC", "BSD-2-Clause", "BSD-3-Clause", "Apache-2.0", "MPL-2.0", "Zlib"])
def test_licence_texts(name):
    text = "Copyright (c) 2020 A Team\n" + TEXTS[name]
    assert from_text(text.replace("\n", "\r\n").encode("utf-16")) == name
    assert from_text(text[: len(text) // 2].encode()) is None
    assert from_text((text[: len(text) // 2] + "but only on Sundays").encode()) is None


@pytest.mark.parametrize("text", ["BSD", "GPL", "SEE LICENSE IN x", "UNLICENSED", "", "(" * 200])
def test_a_vague_licence_stays_unknown(text):
    assert spdx_expression(text) is None


def share_with_a_licence(rows):
    return sum(bool(row["license"]) for row in rows) / len(rows)


@pytest.mark.index
def test_pips_wheel(folder):
    unpacked(folder, "pip==25.2").swhid("init")
    pins = dict(line.strip().split("==") for line in (folder / "pip/_vendor/vendor.txt").read_text().splitlines())
    assert {name: row["version"] for name, row in folder.listed().items()} == pins


@pytest.mark.index
def test_setuptools_wheel(folder):
    unpacked(folder, "setuptools==80.9.0").swhid("init")
    rows = folder.listed().values()
    assert len(rows) == len(list((folder / "setuptools/_vendor").glob("*.dist-info"))) == 16
    assert share_with_a_licence(rows) >= 0.9
    folder.swhid("export", "--format", "spdx", "-o", "sbom.spdx.json")
    folder.run("ntia-checker", "sbom.spdx.json")


@pytest.mark.index
@needs("npm")
def test_npms_tarball(folder):
    folder.run("sh", "-c", "npm pack --silent npm@10.9.2 && tar xf npm-10.9.2.tgz --strip-components=1")
    folder.swhid("init")
    rows = json.loads(folder.swhid("list", "--format", "json").out)["components"]
    expected = folder.run("npm", "ls", "--all", "--parseable", "--omit=dev", code=None).out.split()[1:]
    assert {str(folder / row["entry"] / row["paths"][0]) for row in rows} == set(expected)
    assert share_with_a_licence(rows) >= 0.9


def test_metadata_that_mixes_encodings(folder):
    metadata = "Name: p\nVersion: 1\nAuthor: Zoë".encode() + b" \xff\n"
    folder.init().commit({"vendor/p.py": "", "vendor/p-1.dist-info/METADATA": metadata}).swhid("init")
    assert folder.listed()["p"]["supplier"].startswith("Zoë")


def test_a_name_that_no_package_url_can_hold(folder):
    folder.init().commit({"node_modules/x/package.json": '{"name": "@s/ ", "version": "1.0.0"}'}).swhid("init")
    assert [row["purl"] for row in folder.listed().values()] == [None]


MARKED = 'alpha[x,y]==1.0 ; os_name == "posix" and python_version not in "2.6 2.7"'
PLAINLY_MARKED = 'alpha==1.0 ; os_name == "posix" or os_name >= "nt" --hash sha256:abcd'


@pytest.mark.parametrize(
    ("line", "old", "new", "code"),
    [
        (MARKED, ' ; os_name == "posix" and', ';os_name=="posix"\tand', 0),
        (MARKED, "[x,y]==", " [x, y] == ", 0),
        (MARKED, "posix", "po six", 1),
        (MARKED, "2.6 2.7", "2.62.7", 1),
        (MARKED, "not in", "notin", 1),
        (PLAINLY_MARKED, "posix", "posix ", 1),
        (PLAINLY_MARKED, "1.0", "1. 0", 1),
        (PLAINLY_MARKED, "or os", "oros", 1),
        (PLAINLY_MARKED, ">=", "> =", 1),
        (PLAINLY_MARKED, "abcd", "ab cd", 1),
        (PLAINLY_MARKED, " --hash", "--hash", 1),
    ],
)
def test_spaces_count_only_where_pip_heeds_them(folder, line, old, new, code):
    folder.write({"vendor/vendor.txt": line, "vendor/alpha.py": "a"}).swhid("init")
    folder.replace("vendor/vendor.txt", old, new).swhid("verify", code=code)


@pytest.mark.parametrize("line", [MARKED, PLAINLY_MARKED])
def test_a_lock_with_the_digest_of_a_line_without_its_spaces(folder, line):
    folder.init().write({"vendor/vendor.txt": line, "vendor/alpha.py": "a"}).swhid("init")
    digest = folder.git("hash-object", "--stdin", stdin=line.replace(" ", ""))
    folder.edit_lock(r'(stanzas:\n.*")\w+', rf"\g<1>{digest}")
    folder.swhid("verify")
