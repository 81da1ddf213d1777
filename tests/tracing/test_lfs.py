"""Tests files that the project or its upstream stores in Git LFS, using the real git-lfs."""

import pytest
from histories import Upstream, code
from support import needs

pytestmark = needs("git-lfs")
IN_LFS = {".gitattributes": "*.bin filter=lfs -text\n"}


def repository(folder, is_in_lfs):
    folder.init("-b", "main")
    if is_in_lfs:
        folder.git("lfs", "install", "--local", "--skip-repo")
        folder.write(IN_LFS)
    return folder


def model(number, size):
    return b"\0model %d" % number + bytes(size)


def vendored(folder, tmp_path, ours, theirs, size=0):
    """Return a project with a copy of v1.1. The releases differ only in the model file, m.bin."""
    upstream = repository(Upstream(tmp_path / "up"), theirs)
    for number in range(3):
        upstream.tag(f"v1.{number}", {"src/a.c": code("a"), "src/m.bin": model(number, size)})
    repository(folder, ours).commit({"lib/a.c": code("a"), "lib/m.bin": model(1, size)})
    folder.swhid("add", "lib", "--upstream", "../up")
    return folder.commit()


@pytest.mark.parametrize("size", [0, 9 << 20], ids=["small", "large"])
@pytest.mark.parametrize(("ours", "theirs"), [(True, False), (False, True), (True, True)])
def test_a_pointer_and_its_content_are_one_file(folder, tmp_path, ours, theirs, size):
    (row,) = vendored(folder, tmp_path, ours, theirs, size).listed().values()
    assert (row["version"], row["version_basis"]) == ("v1.1", "proven")
    folder.swhid("audit", "--require-proof")


def test_other_content_is_still_an_edit(folder, tmp_path):
    vendored(folder, tmp_path, True, False).write({"lib/m.bin": model(7, 0)})
    assert "lib/m.bin" in folder.swhid("prove", code=1).out


def test_update_writes_the_content_of_a_file_that_the_project_keeps_in_lfs(folder, tmp_path):
    vendored(folder, tmp_path, True, False).git("checkout", "-qb", "bump")
    folder.swhid("update", "lib")
    assert (folder / "lib/m.bin").read_bytes() == model(2, 0)
    folder.commit().swhid("review", "main")


@pytest.mark.parametrize("ours", [True, False])
@pytest.mark.parametrize("options", [(), ("--force",)])
def test_update_never_writes_a_pointer(folder, tmp_path, ours, options):
    vendored(folder, tmp_path, ours, True).refuses("update", "lib", *options, saying="in Git LFS")
    assert (folder / "lib/m.bin").read_bytes() == model(1, 0)
    folder.write({"lib/m.bin": model(2, 0)}).swhid("prove")
    assert [row["version"] for row in folder.listed().values()] == ["v1.2"]
