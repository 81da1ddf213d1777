"""Tests `identify`, which prints the SWHID of a file, a directory or a git object."""

import os
import random
import zlib

import pytest
from support import ZLIB, Folder, git_shim, swh_identify, without_git

import swhid_ci


def random_tree(folder, seed):
    rng = random.Random(seed)
    directories = [Folder(folder / "tree").path]
    for number in range(40):
        path = rng.choice(directories) / f"{rng.choice(['a', 'a.', 'a-', 'é', 'B ', 'build'])}{number}"
        kind = rng.choice("ffffddl")
        if kind == "d":
            path.mkdir()
            directories.append(path)
        elif kind == "l":
            path.symlink_to(rng.choice(["..", "gone", "/"]))
        else:
            path.write_bytes(rng.randbytes(rng.choice([0, 1, 500, 1 << 18, 300_000])))
            path.chmod(rng.choice([0o644, 0o755, 0o654, 0o601]))


@pytest.mark.parametrize(
    ("seed", "options"),
    [*enumerate([[], ["--no-filename"], ["-r"], ["-x", "build*", "-x", "*/a*"], ["-r", "--exclude", "*a-*"]])],
)
def test_same_output_as_swh_identify(folder, seed, options):
    random_tree(folder, seed)
    assert folder.swhid("identify", *options, "tree").out == swh_identify(*options, "tree", cwd=folder)


@pytest.mark.parametrize("flag", ["--dereference", "--no-dereference"])
def test_links_origins_and_fifos_as_swh_identify(folder, flag):
    folder.write({"d/f": "x"})
    os.mkfifo(folder / "d/fifo")
    (folder / "to-file").symlink_to("d/f")
    (folder / "to-directory").symlink_to("d")
    arguments = [flag, "to-file", "to-directory/", "d/", "https://example.org/x.git"]
    assert folder.swhid("identify", *arguments).out == swh_identify(*arguments, cwd=folder)
    folder.refuses("identify", "d/fifo", saying="not a regular file")
    folder.refuses("identify", "absent", saying="does not exist")


@pytest.mark.parametrize("size", [0, 5, 9 << 20])
def test_standard_input(folder, size):
    data = random.Random(size).randbytes(size)
    expected = folder.git("hash-object", "--stdin", stdin=data)
    assert folder.swhid("identify", "--detect-collisions", "-", stdin=data).out == f"swh:1:cnt:{expected}\t-\n"


def test_verify_flag_and_api(repo):
    right = f"swh:1:dir:{repo.git('rev-parse', 'HEAD:vendor')}"
    assert repo.swhid("identify", "--verify", right, "vendor").out == f"SWHID match: {right}\n"
    assert repo.swhid("identify", "-v", right, "main.c", code=1).out.startswith(f"SWHID mismatch: {right} != ")
    assert swhid_ci.identify(repo / "vendor") == swhid_ci.Swhid.parse(right)


def test_awkward_history(repo):
    tree = repo.git("rev-parse", "HEAD^{tree}").encode()
    body = b"tree %s\nauthor \xe9 <a> 1 -0000\ncommitter b <b> 1 -0000\nodd a\n b\n\n\xe9" % tree
    commit = repo.git("hash-object", "-w", "-t", "commit", "--stdin", "--literally", stdin=body)
    repo.git("tag", "-m", "inner", "inner", commit)
    repo.git("tag", "-m", "outer", "outer", "inner")
    repo.git("tag", "a-tree", "HEAD^{tree}")
    repo.git("branch", os.fsdecode(b"caf\xe9"))
    repo.git("pack-refs", "--all")
    repo.git("symbolic-ref", "refs/heads/alias", "refs/heads/main")
    repo.git("symbolic-ref", "refs/heads/alias-of-alias", "refs/heads/alias")
    repo.git("symbolic-ref", "refs/heads/dangling", "refs/heads/gone")
    repo.git("checkout", "-q", "--detach", commit)
    for place in (repo, repo.clone("bare", "--mirror")):
        identify = ["identify", "--no-filename", "--detect-collisions", ".", "-t"]
        assert place.swhid(*identify, "snapshot").out == swh_identify("--no-filename", "-t", "snapshot", place)
        assert place.swhid(*identify, "revision", "--ref", "outer").out == f"swh:1:rev:{commit}\n"
        assert (
            place.swhid(*identify, "release", "--ref", "outer").out == f"swh:1:rel:{repo.git('rev-parse', 'outer')}\n"
        )
    repo.refuses("identify", "-t", "release", "--ref", "main", ".", saying="--type revision")
    repo.refuses("identify", "-t", "revision", "--ref=--all", ".", saying="has no --all")
    repo.refuses("identify", "-t", "revision", "vendor", saying="not the top")


def test_replace_refs_and_corrupt_objects_cannot_pass(repo):
    first = repo.git("rev-parse", "HEAD")
    second = repo.commit({"x": "x"}).git("rev-parse", "HEAD")
    repo.git("replace", second, first)
    assert repo.swhid("identify", "--no-filename", "-t", "revision", ".").out == f"swh:1:rev:{second}\n"
    loose = repo / f".git/objects/{second[:2]}/{second[2:]}"
    forged = zlib.compress(zlib.decompress(loose.read_bytes()).replace(b"change", b"forged"))
    loose.unlink()
    loose.write_bytes(forged)
    for kind in ("revision", "snapshot"):
        repo.refuses("identify", "-t", kind, ".", saying="corrupt")


@pytest.mark.parametrize("kind", [["revision"], ["release", "--ref", "v1"], ["snapshot"]])
def test_sha256_history_is_refused(folder, kind):
    folder.init("--object-format=sha256").commit(ZLIB).git("tag", "-m", "x", "v1")
    folder.refuses("identify", ".", "-t", *kind, saying="SHA-256")


@pytest.mark.parametrize(
    ("remote", "origin"),
    [
        ("https://me:s3cret@example.org/a.git?token=s3cret", "https://example.org/a.git"),
        ("https://s3cret@example.org/a.git", "https://example.org/a.git"),
        ("https://me:s3/cr#et@example.org/a.git", "https://example.org/a.git"),
        ("git@github.com:a/b.git", "https://github.com/a/b.git"),
    ],
)
def test_qualify(repo, remote, origin):
    repo.git("remote", "add", "origin", remote)
    head, blob, tree = repo.git("rev-parse", "HEAD", "HEAD:main.c", "HEAD^{tree}").split()
    context = f"origin={origin};anchor=swh:1:rev:{head}"
    cite = ["identify", "--no-filename", "--qualify"]
    assert repo.swhid(*cite, "--lines", "1", "main.c").text == f"swh:1:cnt:{blob};{context};path=/main.c;lines=1\n"
    assert repo.swhid(*cite, "--bytes", "0-9", "main.c").out.endswith(";path=/main.c;bytes=0-9\n")
    assert repo.swhid(*cite, ".").text == f"swh:1:dir:{tree};{context};path=/\n"


def test_qualify_gives_no_anchor_to_what_is_not_committed(repo):
    repo.write({"vendor/zlib/inflate.c": "edited\n", "new.c": "new\n"})
    for path in ("vendor/zlib/inflate.c", "vendor", "new.c"):
        done = repo.swhid("identify", "--qualify", path)
        assert "anchor=" not in done.out
        assert "commit it" in done.err
    assert "anchor=" in repo.commit().swhid("identify", "--qualify", "new.c").out
    repo.refuses("identify", "--lines", "2", "main.c", saying="only 1 lines")
    repo.refuses("identify", "--lines", "1", "vendor", saying="contents only")


# No colliding pair of git blobs is known, so a wrapper script imitates git's error.
COLLIDE = (
    'case "$*" in *hash-object*) echo "fatal: SHA-1 appears to be part of a collision attack: 0" >&2; exit 128;; esac'
)


def test_collisions_are_refused_where_ids_are_minted(locked, tmp_path):
    colliding = git_shim(tmp_path, COLLIDE)
    locked.swhid("lock", env=colliding)  # passes, because git has already hashed every file
    locked.write({"vendor/zlib/twin.pdf": "twin"})
    locked.refuses("lock", env=colliding, saying="twin.pdf appears to be part of a SHA-1 collision attack")
    locked.refuses("identify", "--detect-collisions", "vendor", env=colliding, saying="collision attack")
    locked.swhid("add", "vendor/zlib", "--exclude", "twin.pdf", env=colliding)


def test_says_so_where_collisions_cannot_be_detected(folder, tmp_path):
    folder.write(ZLIB)
    assert "not checked for SHA-1" in folder.swhid("add", "vendor", env=without_git(tmp_path)).err
    plain = git_shim(tmp_path, 'case "$*" in *build-options*) echo "SHA-1: SHA1_OPENSSL"; exit;; esac')
    assert "built without" in folder.swhid("add", "main.c", env=plain).err
    folder.refuses("identify", "--detect-collisions", "main.c", env=plain, saying="built without")
    assert folder.write({"other.c": ""}).swhid("add", "other.c").err == ""
