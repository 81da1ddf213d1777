"""Tests the serialisation of the five SWHID object types against swh.model and git, on seeded random objects."""

import random

import pytest
from swh.model import model

import swhid_ci
from swhid_ci import InvalidSwhid, Signature, Swhid
from swhid_ci.core.listing import hash_tree

SEEDS = range(60)
RELEASE_TARGETS = {"cnt": "content", "dir": "directory", "rev": "revision", "rel": "release"}


def noise(rng, alphabet=b"ab \n\xe9<>@.-0", shortest=0):
    return bytes(rng.choices(alphabet, k=rng.randint(shortest, 12)))


def some_id(rng, kind):
    return Swhid(kind, rng.randbytes(20).hex())


def raw(swhid):
    return bytes.fromhex(swhid.object_id)


def signature(rng):
    offset = rng.choice([b"+0000", b"-0000", b"+0530", b"-1200"])
    ours = Signature(noise(rng), rng.randint(-(10**9), 2 * 10**9), offset, rng.choice([0, 0, 1, 120000, 999999]))
    stamp = model.Timestamp(seconds=ours.seconds, microseconds=ours.microseconds)
    date = model.TimestampWithTimezone(timestamp=stamp, offset_bytes=offset)
    return ours, model.Person(fullname=ours.person, name=None, email=None), date


def message(rng):
    return rng.choice([None, b"", noise(rng)])


@pytest.mark.parametrize("seed", SEEDS)
def test_content_and_directory(seed):
    rng = random.Random(seed)
    data = noise(rng)
    assert str(swhid_ci.content_swhid(data)) == str(model.Content.from_data(data).swhid())
    kinds = [(0o100644, "cnt"), (0o100755, "cnt"), (0o120000, "cnt"), (0o40000, "dir"), (0o160000, "rev")]
    chosen = {noise(rng, b"a.-0\xff", 1)[:3]: rng.choice(kinds) for _ in range(rng.randint(0, 20))}
    entries = [(name, mode, some_id(rng, kind)) for name, (mode, kind) in chosen.items()]
    theirs = tuple(
        model.DirectoryEntry(name=name, perms=mode, target=raw(target), type=target.object_type.replace("cnt", "file"))
        for name, mode, target in entries
    )
    assert str(swhid_ci.directory_swhid(entries)) == str(model.Directory(entries=theirs).swhid())


@pytest.mark.parametrize("seed", SEEDS)
def test_revision(seed):
    rng = random.Random(seed)
    (author, their_author, date), (committer, their_committer, committer_date) = signature(rng), signature(rng)
    directory, parents = some_id(rng, "dir"), [some_id(rng, "rev") for _ in range(rng.randint(0, 3))]
    headers = [(rng.choice([b"gpgsig", b"mergetag", b"encoding"]), noise(rng)) for _ in range(rng.randint(0, 3))]
    text = message(rng)
    theirs = model.Revision(
        message=text,
        author=their_author,
        date=date,
        committer=their_committer,
        committer_date=committer_date,
        type=model.RevisionType.GIT,
        directory=raw(directory),
        synthetic=False,
        parents=tuple(map(raw, parents)),
        extra_headers=tuple(headers),
    )
    ours = swhid_ci.revision_swhid(
        directory=directory, author=author, committer=committer, parents=parents, extra_headers=headers, message=text
    )
    assert str(ours) == str(theirs.swhid())


@pytest.mark.parametrize("seed", SEEDS)
def test_release(seed):
    rng = random.Random(seed)
    tagger, their_tagger, date = rng.choice([signature(rng), (None, None, None)])
    name, target, text = noise(rng), some_id(rng, rng.choice(list(RELEASE_TARGETS))), message(rng)
    theirs = model.Release(
        name=name,
        message=text,
        target=raw(target),
        target_type=model.ReleaseTargetType(RELEASE_TARGETS[target.object_type]),
        synthetic=False,
        author=their_tagger,
        date=date,
    )
    assert str(swhid_ci.release_swhid(name=name, target=target, tagger=tagger, message=text)) == str(theirs.swhid())


@pytest.mark.parametrize("seed", SEEDS)
def test_snapshot(seed):
    rng = random.Random(seed)
    kinds = RELEASE_TARGETS | {"snp": "snapshot"}
    names = {noise(rng, shortest=1) for _ in range(rng.randint(0, 8))}
    ours = {
        name: rng.choice([None, name + b"x", some_id(rng, rng.choice(list(kinds)))]) for name in sorted(names)[::-1]
    }

    def branch(target):
        if isinstance(target, Swhid):
            return {"target": raw(target), "target_type": kinds[target.object_type]}
        return target and {"target": target, "target_type": "alias"}

    theirs = model.Snapshot.from_dict({"branches": {name: branch(target) for name, target in ours.items()}})
    assert str(swhid_ci.snapshot_swhid(ours)) == str(theirs.swhid())


@pytest.mark.parametrize("seed", range(15))
def test_fold_is_git_write_tree(seed, folder):
    rng = random.Random(seed)
    listing = {}
    for _ in range(60):
        path = b"/".join(noise(rng, b"a-+0\xff", 1)[:2] for _ in range(rng.randint(1, 4)))
        if not any((path + b"/").startswith(other + b"/") or other.startswith(path + b"/") for other in listing):
            mode = rng.choice([b"100644", b"100755", b"120000", b"160000"])
            listing[path] = b"%s %s" % (mode, rng.randbytes(20).hex().encode())
    rows = b"".join(b"%s\t%s\0" % (node, path) for path, node in listing.items())
    folder.init().git("update-index", "-z", "--index-info", stdin=rows)
    assert hash_tree(listing).decode() == folder.git("write-tree", "--missing-ok")


def test_revision_and_release_are_gits(repo):
    who = Signature(b"Test <test@example.org>", 1700000000, b"+0230")
    dates = {"GIT_AUTHOR_DATE": "1700000000 +0230", "GIT_COMMITTER_DATE": "1700000000 +0230"}
    tree, parent = repo.git("rev-parse", "HEAD^{tree}", "HEAD").split()
    commit = repo.git("commit-tree", tree, "-p", parent, "-m", "hello", env=dates)
    repo.git("tag", "-m", "one", "v1", commit, env=dates)
    revision = swhid_ci.revision_swhid(
        directory=Swhid("dir", tree), parents=[Swhid("rev", parent)], author=who, committer=who, message=b"hello\n"
    )
    release = swhid_ci.release_swhid(name=b"v1", target=revision, tagger=who, message=b"one\n")
    assert (revision.object_id, release.object_id) == (commit, repo.git("rev-parse", "v1"))


@pytest.mark.parametrize(
    "entries",
    [
        [(b"a/b", 0o100644, "cnt")],
        [(b"", 0o100644, "cnt")],
        [(b"a", 0o100644, "dir")],
        [(b"a", 0o100664, "cnt")],
        [(b"a", 0o40000, "dir"), (b"a", 0o100644, "cnt")],
    ],
)
def test_impossible_directories_are_refused(entries):
    with pytest.raises(InvalidSwhid):
        swhid_ci.directory_swhid([(name, mode, Swhid(kind, "0" * 40)) for name, mode, kind in entries])
