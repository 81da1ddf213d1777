"""Tests that the commit hook's shortcut for a large, unchanged lock reports exactly what the full check reports."""

import pytest
from support import Folder, git_shim

FILES = {f"vendor/lib{n % 3}/d{n % 7}/f{n}.py": f"{n}\n" for n in range(1500)}
ODD = {"vendor/lib0.py": "sorts before lib0/", "vendor/lib00": "and after", "vendor/vendor.txt": "lib1==1\n"}
SCRIPTS = [
    "true",
    "echo x > lib0/d0/f0.py",
    "echo x > lib1/new && chmod +x lib0.py && git rm -q lib2/d2/f2.py",
    "mkdir -p fresh/deep && echo x > fresh/deep/x",
    "git mv lib0/d0/f0.py lib1/d1/moved.py",
    "rm lib00 && mkdir lib00 && echo x > lib00/x",
    "rm lib0/d0/f0.py && ln -s x lib0/d0/f0.py",
    "echo lib1==2 > vendor.txt",
    "echo '# a comment' >> vendor.txt",
    "rm -r lib0/d0",
    "echo x > lib0/d0/f0.py && git commit -qam 'past the hook'",
    "echo x > lib0/d0/f0.py && git commit -qam 'past the hook' && echo 0 > lib0/d0/f0.py",
    "echo x > lib0/d3/f24.py",
    "echo x > lib0/d6/f6.py && git commit -qam 'past the hook'",
    "echo x > lib0/d3/f24.py && git commit -qam 'past the hook'",
    "echo x > lib0/d3/new && git add -A && git commit -qm 'past the hook'",
    "git rm -qr lib0/d3 && git commit -qm 'past the hook'",
]
# Components nested inside the component lib0. The last is nested inside the second.
GUESTS = ["vendor/lib0/d0/f0.py", "vendor/lib0/d3", "vendor/lib0/d3/f3.py"]
ADDITIONS = {
    "whole": [["vendor"]],
    "components": [["vendor", "--components"]],
    "each": [["vendor", "--each"]],
    "nested": [["vendor", "--components"], *([path, "--purl", f"pkg:generic/g{n}@1"] for n, path in enumerate(GUESTS))],
}


@pytest.fixture(scope="module", params=ADDITIONS)
def template(request, tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("large")).init().commit(FILES | ODD)
    for arguments in ADDITIONS[request.param]:
        folder.swhid("add", *arguments)
    folder.commit().git("repack", "-adq")
    return folder


@pytest.fixture
def project(template):
    start = template.git("rev-parse", "HEAD")
    yield template
    template.git("reset", "-q", "--hard", start)


@pytest.mark.parametrize("script", SCRIPTS)
def test_same_report(project, script):
    Folder(project / "vendor").run("sh", "-c", f"{script} && git add -A")
    quick = project.swhid("verify", "--staged", "--diff", "--format=json", code=None)
    slow = project.swhid(
        "verify", "--staged", "--diff", "--format=json", ".", code=quick.returncode
    )  # naming a path disables the shortcut
    assert quick.out == slow.out


@pytest.mark.parametrize("name", ["a.o", "lib1/a.o", "z.o"])
def test_an_ignored_file_that_is_added_to_a_large_entry(project, name):
    project.write({".git/info/exclude": "*.o", f"vendor/{name}": "x"}).swhid("verify")
    project.git("add", "--force", f"vendor/{name}")
    assert len(project.changes()) == 1


def test_the_index_is_not_listed(project, tmp_path):
    project.write({"vendor/lib0/d0/f0.py": "x"}).git("add", "-A")
    project.swhid("verify", "--staged", code=1, env=git_shim(tmp_path, f'echo "$*" >> {tmp_path}/calls'))
    listings = [line for line in (tmp_path / "calls").read_text().splitlines() if " ls-" in line]
    lists_more = not all(line.endswith("f0.py") for line in listings)
    assert lists_more == ("each" in project.lock)  # an `each` rule must look for new children


def test_no_directorys_list_is_read(project):
    """The shortcut skips file lists, so a corrupt list that was committed anyway is found only by a full `verify`."""
    project.edit_lock("100644( \\w+ \\S*f6.py)", "100755\\1")
    project.commit().swhid("verify", "--staged")
    project.refuses("verify", saying="does not hash")


def test_a_lock_that_is_staged_is_validated_whole(project):
    project.edit_lock("100644( \\w+ \\S*f6.py)", "100755\\1")
    project.git("add", "-A")
    project.refuses("verify", "--staged", saying="does not hash")
