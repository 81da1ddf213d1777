"""Tests that a quilt series selects the patches to apply, and that a failing patch is reported with the cause."""

import pytest
from support import Folder, needs

pytestmark = needs("patch")

TEXT = "".join(f"int a{number};\n" for number in range(60))
ADD = ("add", "vendor/lib", "--upstream", "../up", "--patches")


@pytest.fixture
def project(folder):
    Folder(folder.path.parent / "up").init().commit({"src/a.c": TEXT, "dos.c": TEXT.replace("\n", "\r\n")})
    return folder.init().write({"vendor/lib/src/a.c": TEXT, "vendor/lib/dos.c": TEXT.replace("\n", "\r\n")})


def diff(project, before, after, name="src/a.c", prefix="a/"):
    scratch = Folder(project.path.parent / "scratch").write({"old": before, "new": after})
    return scratch.run("diff", "-u", *["--label", prefix + name] * 2, "old", "new", code=1).stdout


def patch(project, name, *options, code=0):
    command = ("patch", "-d", "vendor/lib", "--binary", "--force", "--fuzz=0", "--no-backup-if-mismatch", "-r-")
    return project.run(*command, *options, stdin=(project / "patches" / name).read_bytes(), code=code)


def causes(project):
    return {name: each.get("cause") for name, each in project.lock["paths"]["vendor/lib"].get("patched", {}).items()}


@pytest.mark.parametrize(("place", "ending"), [("patches", "\n"), ("patches/series", "\r\n")])
def test_a_series_is_obeyed(project, place, ending):
    first = TEXT.replace("a10;", "first;")
    second = first.replace("first;", "second;")
    third = second.replace("int a40;\n", "")
    lines = ["# old.patch", "", "  z/first -p0 # -R", "b.patch\t-p3", "./a.diff -R -p1", "empty.patch", ""]
    project.write(
        {
            "patches/series": ending.join(lines),
            "patches/z/first": diff(project, TEXT, first, prefix=""),
            "patches/b.patch": diff(project, first, second, prefix="./x/y/"),
            "patches/a.diff": diff(project, third, second),
            "patches/empty.patch": "",
            "patches/old.patch": diff(project, TEXT, TEXT.replace("a55;", "old;")),
        }
    )
    for name, *options in (("z/first", "-p0"), ("b.patch", "-p3"), ("a.diff", "-R", "-p1")):
        patch(project, name, *options)
    assert "not appl" not in project.commit().swhid(*ADD, place).text
    assert causes(project) == {"src/a.c": "patch-file"}
    project.commit().swhid("audit", "--require-proof")
    for name in ("series", "z/first"):
        project.commit({f"patches/{name}": (project / "patches" / name).read_bytes() + b"# more\n"})
        assert f"patches/{name}" in project.swhid("review", "HEAD~", code=1).text


def test_a_patch_that_is_not_listed_explains_nothing(project):
    project.write({"patches/series": "", "patches/old.patch": diff(project, TEXT, TEXT.replace("a55;", "old;"))})
    patch(project, "old.patch", "-p1")
    assert "patches/series does not list it" in project.commit().swhid(*ADD, "patches").text
    assert causes(project) == {"src/a.c": None}
    project.commit({"patches/series": "old.patch\n"}).swhid(*ADD, "patches")
    assert causes(project) == {"src/a.c": "patch-file"}


def test_each_patch_that_does_not_apply_is_named_with_its_cause(project):
    edited, other = TEXT.replace("a5;", "ours;").replace("a50;", "ours;"), TEXT.replace("a49;", "other;")
    patches = {
        "endings": (diff(project, TEXT, edited, "dos.c"), "other line endings"),
        "applied": (diff(project, edited, TEXT), "already applied"),
        "context": (diff(project, other, edited), "context differs at hunk 2"),
        "absent": (diff(project, TEXT, edited, "src/b.c"), "no such file"),
        "short": (diff(project, TEXT, TEXT.replace("a30;", "x;"))[:-30], "hunk 1 is cut short"),
        "prose": (b"Remember to fix this.\n", "not a patch"),
    }
    project.write({f"patches/{name}": text for name, (text, _) in patches.items()})
    for name in patches.keys() - {"short"}:
        assert patch(project, name, "-p1", "--dry-run", code=None).returncode
    project.commit({"patches/series": "\n".join([*patches, "missing", "../outside"]), "outside": patches["absent"][0]})
    expected = {name: cause for name, (_, cause) in patches.items()} | {"missing": "no such file", "series": "outside"}
    for command in ((*ADD, "patches"), ("prove",), ("audit",)):
        lines = project.swhid(*command).text.splitlines()
        for name, cause in expected.items():
            assert any(f"patches/{name} does not apply" in line and cause in line for line in lines), (command, name)


@pytest.mark.parametrize("name", ["src/a.c", "dos.c"])
def test_a_patch_that_was_saved_with_crlf_applies(project, name):
    edited = TEXT.replace("a5;", "ours;")
    project.write({"patches/fix.patch": diff(project, TEXT, edited, name).replace(b"\n", b"\r\n")})
    path = project / "vendor/lib" / name
    path.write_bytes(path.read_bytes().replace(b"a5;", b"ours;"))
    assert "not appl" not in project.commit().swhid(*ADD, "patches").text
    assert causes(project) == {name: "patch-file"}


def test_the_remedy_for_line_endings_works(project):
    path = project.commit() / "vendor/lib/dos.c"
    path.write_bytes(path.read_bytes().replace(b"a5;", b"ours;"))
    project.write({"patches/fix.patch": project.run("git", "diff").stdout, ".gitattributes": "*.patch -text\n"})
    assert "not appl" not in project.commit().swhid(*ADD, "patches").text
    assert causes(project) == {"dos.c": "patch-file"}


def test_the_patches_of_a_neighbour_are_not_named(project):
    theirs = diff(project, TEXT, TEXT + "more\n", "vendor/other/b.c")
    project.commit({"patches/other.patch": theirs, "patches/README": "Ours.\n", "vendor/other/b.c": TEXT + "more\n"})
    assert "not appl" not in project.swhid(*ADD, "patches").text


@pytest.mark.parametrize(("patched", "namesake"), [("a.c", "src/a.c"), ("src/a.c", "a.c"), ("src/a.c", "x/src/a.c")])
@pytest.mark.parametrize("prefix", ["a/", ""])
def test_a_patch_explains_no_namesake_of_its_file(project, patched, namesake, prefix):
    Folder(project.path.parent / "up").commit(dict.fromkeys(["a.c", "x/src/a.c"], TEXT))
    project.write(dict.fromkeys(["vendor/lib/a.c", "vendor/lib/x/src/a.c"], TEXT))
    edited = TEXT.replace("a5;", "ours;")
    project.write({"patches/a.patch": diff(project, TEXT, edited, patched, prefix)})
    project.commit({f"vendor/lib/{name}": edited for name in (patched, namesake)}).swhid(*ADD, "patches")
    assert causes(project) == {patched: "patch-file", namesake: None}


def test_the_remedy_for_a_patch_that_renames_works(project):
    project.commit().git("mv", "vendor/lib/src/a.c", "vendor/lib/src/b.c")
    project.replace("vendor/lib/src/b.c", "a5;", "ours;")
    project.write({"patches/a.patch": project.git("diff", "HEAD") + "\n"})
    assert "renames the file too" in project.swhid(*ADD, "patches").text
    project.write({"patches/a.patch": project.git("diff", "--no-renames", "HEAD", "vendor") + "\n"})
    said = project.swhid(*ADD, "patches").text
    assert "not appl" not in said
    assert "1 from patch files, 0 unexplained" in said
