"""Tests computing the SWHIDs of tar and zip archives, and rejecting damaged or oversized archives."""

import gzip
import io
import os
import sys
import tarfile
import zipfile

import pytest
from support import Folder, swh_identify

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd


def identify(folder, name, **options):
    return folder.swhid("identify", "--no-filename", "--type", "archive", name, **options).out


def tar_of(*members):
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode="w") as archive:
        for name, link in members:
            info = tarfile.TarInfo(name)
            if link:
                info.type, info.linkname = link
            archive.addfile(info)
    return data.getvalue()


@pytest.fixture
def tree(folder):
    tree = Folder(folder / "root").write({"pkg/run": "#!/bin/sh\n", "pkg/é/" + "long" * 40: "x" * 5000})
    (tree / "pkg/empty").mkdir()
    return tree


@pytest.mark.parametrize("compression", ["", "z", "j", "J"])
def test_tar_is_its_unpacked_directory(folder, tree, compression):
    (tree / "pkg/run").chmod(0o744)
    (tree / "pkg/link").symlink_to("../../outside")
    os.link(tree / "pkg/run", tree / "pkg/hard")
    tree.run("tar", f"c{compression}f", "../a", ".")
    expected = swh_identify("--no-filename", tree)
    assert identify(folder, "a") == identify(folder, "-", stdin=(folder / "a").read_bytes()) == expected


def test_zip_has_no_modes(folder, tree):
    expected = swh_identify("--no-filename", tree)
    (tree / "pkg/run").chmod(0o755)
    with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in tree.path.rglob("*"):
            archive.write(path, path.relative_to(tree))
    assert identify(folder, "a.zip") == expected


@pytest.mark.parametrize(
    "members",
    [
        [("../x", None)],
        [("/etc/x", None)],
        [("a/../../x", None)],
        [("..\\x", None)],
        [("a", (tarfile.SYMTYPE, "/tmp")), ("a/x", None)],
        [("a", (tarfile.LNKTYPE, "../x"))],
    ],
)
def test_escaping_members_are_refused(folder, members):
    folder.write({"a.tar": tar_of(*members)}).refuses("identify", "-t", "archive", "a.tar", saying="escape")


def test_expansion_past_the_limit_is_refused_before_it_is_read(folder):
    info = tarfile.TarInfo("zeros")
    info.size = 2 << 30
    folder.write({"a.tgz": gzip.compress(info.tobuf() + bytes(1 << 20))})
    folder.refuses("identify", "-t", "archive", "a.tgz", saying="limit of 1,073,741,824 bytes")


WHOLE = tar_of(("a", None), ("b", None))


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"text",
        WHOLE[:700],
        gzip.compress(WHOLE[:512])[:-4],
        WHOLE[:512] + b"x" * 2000,
        gzip.compress(WHOLE)[:-6],
        b"PK\3\4cut",
    ],
    ids=range(7),
)
def test_damaged_archives_get_no_id(folder, data):
    folder.write({"a": data}).refuses("identify", "-t", "archive", "a", saying="not a readable")


@pytest.mark.parametrize("kind", ["zstd", "junk", "no-end", "no-end-and-junk", "slash"])
def test_takes_what_tar_unpacks(folder, kind):
    data = {
        "zstd": zstd.compress(WHOLE),
        "junk": gzip.compress(WHOLE) + b"signature",
        "no-end": WHOLE[:1024],
        "no-end-and-junk": gzip.compress(WHOLE[:1024]) + b"signature",
        "slash": tar_of(("dir/", None), ("dir/a", None)),
    }[kind]
    unpacked = Folder(folder.write({"a": data}) / "unpacked")
    unpacked.run("tar", "xf", "-", stdin=data if kind in ("slash", "no-end") else WHOLE)
    assert identify(folder, "a") == swh_identify("--no-filename", unpacked)


def test_a_zips_members_with_two_dots(folder):
    with zipfile.ZipFile(folder / "a.zip", "w") as archive:
        for name in ("a..b", "../out", "c\\d"):
            archive.writestr(name, "")
    done = folder.swhid("identify", "--no-filename", "-t", "archive", "a.zip")
    assert done.out == swh_identify("--no-filename", Folder(folder / "kept").write({"a..b": "", "c\\d": ""}))
    assert "drops a..b" in done.err
    assert "../out escapes" in done.err
