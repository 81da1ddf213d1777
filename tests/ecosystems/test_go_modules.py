"""Tests vendored Go modules with the real go, against a module proxy in a directory."""

import json
import re
import shutil
import zipfile

import pytest
from support import Folder, needs, run

pytestmark = [pytest.mark.installs, needs("go")]
OUTER, INNER = "example.org/frob", "example.org/frob/kid"


class Proxy(Folder):
    def publish(self, name, version, files, go="1.18"):
        home = Folder(self / re.sub("[A-Z]", lambda letter: "!" + letter[0].lower(), name) / "@v")
        is_legacy = version.endswith("+incompatible")
        module = f"module {name}\n" + ("" if is_legacy else f"\ngo {go}\n")
        home.write({f"{version}.mod": module, f"{version}.info": json.dumps({"Version": version}), "list": version})
        with zipfile.ZipFile(home / f"{version}.zip", "w") as archive:
            for path, text in (files if is_legacy else files | {"go.mod": module}).items():
                archive.writestr(f"{name}@{version}/{path}", text)


@pytest.fixture
def proxy(tmp_path, monkeypatch):
    proxy = Proxy(tmp_path / "proxy")
    settings = {"PROXY": proxy.path.as_uri(), "SUMDB": "off", "MODCACHE": tmp_path / "cache", "FLAGS": "-modcacherw"}
    for key, value in (settings | {"TOOLCHAIN": "local"}).items():
        monkeypatch.setenv(f"GO{key}", str(value))
    return proxy


def module(requires, imports, more="", name="app", home="."):
    required = "".join(f"require {path} {version}\n" for path, version in requires.items())
    imported = "".join(f'import _ "{path}"\n' for path in imports)
    return {f"{home}/go.mod": f"module {name}\ngo 1.18\n{required}{more}", f"{home}/a.go": f"package app\n{imported}"}


def vendor(project, *arguments, **options):
    project.write(module(*arguments, **options)).run("sh", "-c", "go mod tidy && go mod vendor")
    return project


def prove(project):
    project.commit().swhid("init")
    assert {row["status"] for row in project.entries(command="prove", code=0).values()} == {"ok"}
    return project.commit()


def bump(project, *arguments):
    """Run the commands that `update` prints when it refuses to change generated files."""
    lines = project.refuses("update", *arguments, saying="is generated").out.splitlines()
    project.run("bash", "-ec", "\n".join(lines))


def owners(project):
    parts = project.lock["paths"]["vendor"]["components"]
    listed = {key: re.findall(rf"{OUTER}/(\S+)", part.get("files", "")) for key, part in parts.items()}
    return {name: key for key, names in listed.items() for name in names}


def embedding(package, pattern):
    return f'package {package}\nimport "embed"\n//go:embed {pattern}\nvar F embed.FS\n'


NESTINGS = {
    "a package below the inner folder": (
        {"LICENSE": "o", "kid/q/q.go": embedding("q", "d"), "kid/q/d/x": "x", "kid/q/NOTICE": "n"},
        {"LICENSE": "i", "p/p.go": "package p\n"},
    ),
    "the inner folder is the outer's package": (
        {"kid/k.go": "package kid\n", "kid/README": "r"},
        {"LICENSE": "i", "p/p.go": "package p\n"},
    ),
    "each inside the other": (
        {"kid/x/COPYING": "c", "kid/x/q/q.go": "package q\n"},
        {"k.go": "package kid\n", "x/q/r/r.go": "package r\n"},
    ),
    "a file embedded from above": (
        {"f.go": embedding("frob", "kid/d/*.txt"), "kid/d/a.txt": "a"},
        {"k.go": embedding("kid", "e"), "e/b.txt": "b"},
    ),
}


def packages(name, files):
    return [f"{name}/{path}".rpartition("/")[0] for path in files if path.endswith(".go")]


@pytest.mark.parametrize("nesting", NESTINGS)
def test_each_file_is_held_to_the_module_that_it_is_from(folder, proxy, nesting):
    outer, inner = NESTINGS[nesting]
    # Give both modules this file. It is above packages of both, and go keeps the inner module's version.
    if "kid/x/COPYING" in outer:
        inner = inner | {"x/COPYING": "inner"}
    proxy.publish(OUTER, "v1.0.0", outer)
    proxy.publish(INNER, "v1.0.0", inner)
    vendor(folder.init(), {OUTER: "v1.0.0", INNER: "v1.0.0"}, packages(OUTER, outer) + packages(INNER, inner))
    assert owners(prove(folder)) == dict.fromkeys(outer, OUTER) | {f"kid/{name}": INNER for name in inner}
    folder.swhid("audit", "--require-proof")
    name = max(name for name in outer if name.startswith("kid/"))
    folder.write({f"vendor/{OUTER}/{name}": outer[name] + "x"})
    assert folder.changes(command="prove") == [("modified", name)]
    assert folder.changes(command="audit") == [("modified", name)]
    folder.git("restore", ".")
    shutil.rmtree(folder / ".git")
    shutil.rmtree(folder / "vendor" / INNER)
    folder.swhid("restore")
    folder.swhid("verify")


def test_a_bump_moves_a_package_to_the_inner_module(folder, proxy):
    q, p = "package q\n", "package p\n"
    proxy.publish(OUTER, "v1.0.0", {"f.go": "package frob\n", "kid/q/q.go": q})
    proxy.publish(OUTER, "v1.1.0", {"f.go": "package frob\n", "kid/q/q.go": q + "//1\n", "kid/q/n.go": q})
    proxy.publish(OUTER, "v1.2.0", {"f.go": "package frob\n"})
    proxy.publish(INNER, "v1.0.0", {"p/p.go": p})
    proxy.publish(INNER, "v1.2.0", {"p/p.go": p, "q/q.go": q})
    imports = [OUTER, f"{INNER}/p", f"{INNER}/q"]
    prove(vendor(folder.init(), {OUTER: "v1.0.0", INNER: "v1.0.0"}, imports[:2]))
    for outer, inner in (("v1.0.0", "v1.0.0"), ("v1.1.0", "v1.0.0"), ("v1.2.0", "v1.2.0")):
        vendor(folder, {OUTER: outer, INNER: inner}, imports).swhid("prove")
        folder.commit().swhid("review", "HEAD~")
        folder.write({f"vendor/{INNER}/q/q.go": q + "// evil\n"}).swhid("prove", "--reason", "r")
        assert "evil" in folder.swhid("review", "HEAD~", code=1).out
        folder.git("restore", ".")
    assert owners(folder)["kid/q/q.go"] == INNER


def test_an_inner_module_overwrites_a_licence(folder, proxy):
    proxy.publish(OUTER, "v1.0.0", {"kid/k.go": "package kid\n", "kid/LICENSE": "outer"})
    proxy.publish(INNER, "v1.0.0", {"p/p.go": "package p\n", "LICENSE": "inner"})
    prove(vendor(folder.init(), {OUTER: "v1.0.0"}, [INNER]))
    vendor(folder, {OUTER: "v1.0.0", INNER: "v1.0.0"}, [INNER, f"{INNER}/p"]).swhid("prove")
    folder.swhid("audit", "--require-proof")


def test_a_package_that_was_locked_with_the_wrong_module(folder, proxy):
    proxy.publish(OUTER, "v1.0.0", {"f.go": "package frob\n", "kid/q/q.go": "package q\n"})
    proxy.publish(INNER, "v1.0.0", {"p/p.go": "package p\n"})
    vendor(folder.init(), {OUTER: "v1.0.0", INNER: "v1.0.0"}, [OUTER, f"{INNER}/p", f"{INNER}/q"])
    folder.replace("vendor/modules.txt", f"{INNER}/q\n", "").commit().swhid("init")
    assert owners(folder.commit())["kid/q/q.go"] == INNER
    assert "is gone" not in folder.run("sh", "-c", "go mod vendor && swhid-ci prove").text
    folder.swhid("review", "HEAD")


def test_odd_names_and_versions(folder, proxy):
    versions = {
        "example.org/Big/Name": "v0.0.0-20200101000000-0123456789ab",
        "example.org/old": "v3.0.0+incompatible",
        OUTER: "v1.0.0-rc.1",
        f"{OUTER}/v2": "v2.0.0",
    }
    for name, version in versions.items():
        proxy.publish(name, version, {"a.go": f"package a // {name}\n", "LICENSE": name})
    prove(vendor(folder.init(), versions, versions)).swhid("audit", "--require-proof")
    assert {name: row["version"] for name, row in folder.listed().items()} == versions


def test_a_bump_that_embeds_go_files(folder, proxy):
    proxy.publish(OUTER, "v1.0.0", {"f.go": "package frob\n"})
    proxy.publish(OUTER, "v1.1.0", {"f.go": embedding("frob", "t"), "t/main.go": "package main\n"})
    bump(prove(vendor(folder.init(), {OUTER: "v1.0.0"}, [OUTER])), OUTER)
    folder.swhid("review", "HEAD")


@pytest.mark.parametrize("name", ["t/deny.txt", "x.cc", "x_amd64.S"])
def test_a_bump_may_not_lack_a_new_file_that_go_builds_with(folder, proxy, name):
    more = dict.fromkeys(["t/deny.txt", "t/allow.txt", "t/.hidden", "x.cc", "x_amd64.S", "testdata/x"], "1\n")
    proxy.publish(OUTER, "v1.0.0", {"f.go": "package frob\n"})
    proxy.publish(OUTER, "v1.1.0", more | {"f.go": embedding("frob", "t")})
    bump(prove(vendor(folder.init(), {OUTER: "v1.0.0"}, [OUTER])), OUTER)
    folder.swhid("review", "HEAD")
    (folder / "vendor" / OUTER / name).unlink()
    folder.swhid("lock", "--reason", "r")
    assert name in folder.swhid("review", "HEAD", code=1).out


@pytest.mark.parametrize("go", ["1.99", "1.99.1"])
def test_a_module_for_a_newer_go(folder, proxy, go):
    proxy.publish(OUTER, "v1.0.0", {"f.go": "package frob\n"}, go)
    listing = f"# {OUTER} v1.0.0\n## explicit; go {go}\n{OUTER}\n"
    prove(folder.init().write({"vendor/modules.txt": listing, f"vendor/{OUTER}/f.go": "package frob\n"}))
    folder.write({"go.sum": f"{OUTER} v1.0.0 h1:other=\n"}).refuses("prove", saying="go.sum has for it")
    folder.replace("vendor/modules.txt", "v1.0.0", "v1.0.1").refuses("prove", saying="v1.0.1.info")


@pytest.mark.parametrize(("old", "arguments"), [(OUTER, []), (f"{OUTER} v1.0.0", ["--to", "v1.1.0"])])
def test_a_fork_is_bumped_in_its_replacement(folder, proxy, old, arguments):
    for version in ("v1.0.1", "v1.1.0"):
        proxy.publish("example.org/fork", version, {"f.go": f"package frob // {version}\n"})
    prove(vendor(folder.init(), {OUTER: "v1.0.0"}, [OUTER], f"replace {old} => example.org/fork v1.0.1\n"))
    bump(folder, OUTER, *arguments)
    assert folder.listed()[OUTER]["purl"] == "pkg:golang/example.org/fork@v1.1.0"
    folder.swhid("review", "HEAD")


def test_a_directory_is_never_taken_for_a_fork(folder, proxy):
    folder.init().write(module({}, [], name=OUTER, home="my v2"))
    vendor(folder, {OUTER: "v1.0.0"}, [OUTER], f'replace {OUTER} => "./my v2"\n').commit().swhid("init")
    assert folder.entries(command="prove", code=0)[OUTER]["status"] == "skipped"
    assert "go get" not in folder.refuses("update", OUTER, saying="go mod vendor").out


def test_a_workspace(folder, proxy):
    if "vendor" not in run("go", "help", "work").out:
        pytest.skip("go work vendor came with go 1.22")
    for version in ("v1.0.0", "v1.1.0", "v1.2.0"):
        proxy.publish(OUTER, version, {"f.go": f"package frob // {version}\n"})
        proxy.publish("example.org/fork", version, {"f.go": f"package frob // {version}\n"})
    fork = "replace example.org/b => example.org/fork v1.0.0\n"
    folder.init().write(module({OUTER: "v1.0.0"}, [OUTER]))
    folder.write(module({OUTER: "v1.1.0", "example.org/b": "v1.0.0"}, [OUTER, "example.org/b"], fork, "svc", "svc"))
    folder.run("sh", "-ec", "go mod tidy; go -C svc mod tidy; go work init . svc; go work vendor")
    assert prove(folder).listed()[OUTER]["version"] == "v1.1.0"
    folder.replace("svc/go.sum", "frob v1.1.0 h1:", "frob v1.1.0 h1:x").refuses("prove", saying="go.sum has for it")
    folder.git("restore", ".")
    folder.write({"go.work.sum": f"{OUTER} v1.1.0 h1:x\n"}).refuses("prove", saying="go.sum has for it")
    (folder / "go.work.sum").unlink()
    folder.run("sh", "-ec", f"go -C svc get {OUTER}@v1.2.0; go work vendor; swhid-ci prove; swhid-ci review HEAD")
    folder.git("restore", ".")
    for name in (OUTER, "example.org/b"):
        bump(folder, name, "--to", "v1.2.0")
        assert folder.commit().listed()[name]["version"] == "v1.2.0"
        folder.swhid("review", "HEAD~")
    folder.replace("vendor/modules.txt", f"# {OUTER}", f"# {OUTER} v0.1.0\n## explicit\n# {OUTER}").swhid("lock")
    assert "go.mod requires v1.2.0" in folder.swhid("review", "HEAD", code=1).out
