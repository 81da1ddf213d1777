"""Tests tracing a library that was copied from a release archive, which can differ slightly from the tagged commit."""

import pytest
from histories import HOME, Upstream, adopted, release, under

STAMP = "id $Format:%H$ short $Format:%h$ at $Format:%cI$ refs$Format:%d$\n"


@pytest.fixture
def archive(upstream):
    attributes = {".gitattributes": "stamp.txt export-subst\n", "stamp.txt": STAMP, "plain.txt": STAMP}
    upstream.tag("v1.4", release("1.4", 4) | attributes)
    return {path.name: path.read_text() for path in upstream.export().path.iterdir()}


def test_a_line_that_git_archive_filled_in_is_no_edit(folder, upstream, archive):
    assert upstream.head in archive["stamp.txt"]
    (change,) = adopted(folder, archive).entries(command="prove", code=0)["zlib"]["changes"]
    assert (change["path"], change["cause"]) == ("stamp.txt", "export-subst")
    folder.swhid("audit", "--require-proof")


@pytest.mark.parametrize("forgery", ["another commit", "a statement", "another file"])
def test_what_git_archive_would_not_write_is_an_edit(folder, upstream, archive, forgery):
    stamp = archive["stamp.txt"]
    forged = {
        "another commit": {"stamp.txt": stamp.replace(upstream.head, "1" * 40)},
        "a statement": {"stamp.txt": stamp.replace("(", '("; evil(); "')},
        "another file": {"plain.txt": stamp},
    }
    assert ", 1 modified" in adopted(folder, archive | forged[forgery]).swhid("prove").out
    folder.swhid("audit", "--require-proof", code=1)


def test_the_files_of_a_submodule_are_called_that_and_its_address_is_left_alone(folder, upstream, tmp_path):
    inner = Upstream(tmp_path / "inner").init().commit({"i.c": "int inner;\n"})
    upstream.git("submodule", "add", "-q", inner.path.as_uri(), "inner")
    upstream.tag("v1.4", release("1.4", 4))
    inner.path.rename(tmp_path / "away")
    folder.init().commit(under("vendor/zlib", release("1.4", 4) | {"inner/i.c": "int inner;\n"})).swhid("init")
    said = folder.swhid("prove").out
    assert "upstream's submodule inner was not fetched, so 1 file in it could not be checked" in said
    assert folder.listed()["zlib"]["origin"] == HOME
    (tmp_path / "away").rename(inner.path)
    folder.run("sh", "-c", said.split("If you trust its URL, run:\n")[1].splitlines()[0])
    assert (inner.head, "identical") in [(row["commit"], row["relation"]) for row in folder.listed().values()]
    folder.swhid("audit", "--require-proof")
