import gzip
import io
import os
import tarfile
import zipfile

import pytest
from support import Folder, swh_identify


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
    [b"", b"text", WHOLE[:700], WHOLE[:512], WHOLE[:512] + b"x" * 2000, gzip.compress(WHOLE)[:-6], b"PK\3\4cut"],
    ids=range(7),
)
def test_damaged_archives_get_no_id(folder, data):
    folder.write({"a": data}).refuses("identify", "-t", "archive", "a", saying="not a readable")
