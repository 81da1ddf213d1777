"""Tests reading, writing and merging swhid.lock."""

import codecs
import random
import resource
import shutil
import signal
import subprocess
import sys

import pytest
import yaml
from support import ROOT, SWHID_CI, Folder

from swhid_ci import SwhidError
from swhid_ci.core.listing import swhid_of
from swhid_ci.lockfile.model import (
    EachRule,
    Lock,
    PackageEntry,
    PatchedFile,
    PathEntry,
    Proof,
    RepositoryEntry,
    path_problem,
)
from swhid_ci.lockfile.reading import decode_lock, parse_lock
from swhid_ci.lockfile.writing import render_lock

FORMAT_1 = (ROOT / "tests" / "data" / "format-1.lock").read_text(encoding="utf-8")


def test_format_1_opens_whole():
    """Locks from earlier releases must stay readable, so never edit format-1.lock."""
    lock = parse_lock(FORMAT_1, "lock")
    assert yaml.safe_load(render_lock(lock)) == yaml.safe_load(FORMAT_1)
    assert all(vars(lock).values())


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.rstrip().encode(),
        lambda text: text.replace("\n", " \n").encode(),
        lambda text: yaml.safe_dump(yaml.safe_load(text)).encode(),
    ],
)
def test_reads_the_same_however_it_was_saved(locked, save):
    assert vars(parse_lock(decode_lock(save(FORMAT_1), "lock"), "lock")) == vars(parse_lock(FORMAT_1, "lock"))
    locked.commit({"swhid.lock": save((locked / "swhid.lock").read_text())})
    for mode in ([], ["--staged"]):
        locked.swhid("verify", *mode)


@pytest.mark.parametrize(
    ("pattern", "replacement", "saying"),
    [
        ("version: 1", "version: 5\nnovelty: x", "line 2: format version 5 is newer"),
        ("version: 1\n", "", "has no version"),
        ("source:", "sorce:", "line 9: unknown key sorce in paths > vendor/zlib (did you mean source?)"),
        ("paths:", "path:", "line 3: unknown key path"),
        ("source: git", "source: git\n    source: disk", "line 10: duplicate key source"),
        ("(?s)(  vendor/zlib:.*)", r"\1\1", "line 10: duplicate key vendor/zlib"),
        ("source: git", "source: [git]", "must be git or disk"),
        ("swh:1:dir:", "swh:1:rev:", "line 5: paths > vendor/zlib > swhid must be a SWHID"),
        ("100644", "100755", "line 6: paths > vendor/zlib > files does not hash"),
        ("100644", "100664", "line 7"),
        (" inflate.c", " ../inflate.c", "line 7: the path ../inflate.c leaves"),
        (" inflate.c", " sub/zconf.h", "line 8"),
        ("vendor/zlib:", "../zlib:", "line 4: the path ../zlib leaves"),
        ("vendor/zlib:", "/etc:", "leaves"),
        ("vendor/zlib:", "vendor//zlib:", "not a plain relative path"),
        ("source: git", "source: &a git", "line 9: YAML aliases"),
        ("source: git", "source: *a", "line 9: YAML aliases"),
        ("source: git", "source: !!python/object:os.system git", "tags are not allowed"),
        ("source: git", "source: " + "[" * 100_000, "line 9: nesting is past the limit"),
        ("source: git", "source: [" + "a," * 600_000, "limit of 500,000 values"),
        ("source: git", "source: git\n---\nversion: 1", "second YAML document"),
        ("source: git", "source: \x01", "line 9: a control character"),
        ("    source", "\tsource", "not valid YAML"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_locks_are_refused_by_readers_and_writers(locked, pattern, replacement, saying):
    locked.edit_lock(pattern, replacement)
    locked.refuses("verify", saying=saying)
    locked.refuses("lock", saying=saying)
    locked.git("restore", "swhid.lock")
    locked.swhid("verify")


def test_size_limit(locked):
    with (locked / "swhid.lock").open("ab") as stream:
        stream.truncate(65 << 20)
    assert "limit of 64 MiB" in locked.swhid("verify", code=2).err
    assert "too large for a lock" in locked.commit().swhid("verify", "--staged", code=2).err


def test_a_cut_never_yields_a_changed_path_or_repository_entry():
    whole, opened = parse_lock(FORMAT_1, "lock"), 0
    for length in range(FORMAT_1.index("paths:"), FORMAT_1.index("\npackages:")):
        try:
            cut = parse_lock(FORMAT_1[:length], "lock")
        except SwhidError:
            continue
        opened += 1
        assert all(whole.paths[path] == entry for path, entry in cut.paths.items())
        assert all(whole.repositories[path] == entry for path, entry in cut.repositories.items())
    assert opened < 5 * len(whole.locked_paths)  # a truncated lock parses only if the cut is between entries


def random_lock(rng):
    pieces = [*(bytes([byte]) for byte in b"ab1 :#-'\"\\\n\t\xff*[{,&|"), "é\u2028\x85".encode(), b"no", b"/a"]

    def name():
        while path_problem(path := b"".join(rng.choices(pieces, k=rng.randint(1, 5)))):
            pass
        return path

    def text():
        return name().decode("utf-8", "ignore") + "."

    def swhid(kind):
        return f"swh:1:{kind}:{rng.randbytes(20).hex()}"

    lock = Lock()
    files = {name(): b"100644 " + rng.randbytes(20).hex().encode() for _ in range(4)}
    patched = {name(): PatchedFile(rng.choice([None, swhid("cnt")]), b"100755", None, text())}
    upstream = Proof(swhid("dir") + ";origin=https://example.org/a", text(), "patched", patched, text())
    lock.each[name()] = rng.choice([EachRule(), EachRule("disk", (text(),), False)])
    lock.paths[name()] = PathEntry(swhid_of(files), "git", (text(), text()), files, upstream)
    lock.repositories[name() + b"r"] = RepositoryEntry(swhid("rel"), "disk", text(), swhid("rev"), swhid("dir"), text())
    lock.packages[rng.choice(["null", "no", "1", "a-b"])] = PackageEntry({"1.10": {text(): swhid("dir")}}, True)
    return lock


@pytest.mark.parametrize("has_c_parser", [True, False])
def test_any_lock_round_trips(monkeypatch, has_c_parser):
    if not has_c_parser:
        monkeypatch.delattr(yaml, "CSafeLoader", raising=False)
    for seed in range(300):
        lock = random_lock(random.Random(seed))
        text = render_lock(lock)
        assert vars(parse_lock(decode_lock(text.encode(), "lock"), "lock")) == vars(lock), seed
        assert list(yaml.safe_load(text)["packages"]) == list(lock.packages)


def test_damage_is_refused_with_a_message_or_keeps_file_lists_sound():
    rng, data, refused = random.Random(7), FORMAT_1.encode(), 0
    for _ in range(3000):
        at = rng.randrange(len(data))
        insert = bytes(rng.choices(b'\n :-"\\[{&*|a0/.\xff\0', k=rng.randint(0, 3)))
        try:
            lock = parse_lock(decode_lock(data[:at] + insert + data[at + rng.choice([0, 1, 30]) :], "lock"), "lock")
        except SwhidError as error:
            refused += str(error).startswith("lock, line ")
        else:
            assert all(swhid_of(entry.files) == entry.swhid for entry in lock.paths.values() if entry.files)
    assert refused > 1500


def branches(repo, ours, theirs):
    for name, files in (("theirs", theirs), ("ours", ours)):
        repo.git("checkout", "-q", "-b", name, "main")
        repo.write(files).swhid("add", *{"/".join(path.split("/")[:2]) for path in files})
        repo.commit()


def test_branches_that_change_different_entries_merge_cleanly(locked):
    locked.write({"vendor/a/x": "1"}).swhid("add", "vendor/a")
    branches(locked.commit(), {"vendor/a/x": "2"}, {"vendor/zlib/inflate.c": "2"})
    locked.git("merge", "theirs")
    locked.swhid("verify")


@pytest.mark.parametrize("style", ["merge", "diff3", "zdiff3"])
def test_conflict_is_named_then_repaired_keeping_both_sides(locked, style):
    branches(locked, {"vendor/a/x": "a", "vendor/zlib/ours": "1"}, {"vendor/b/x": "b", "vendor/zlib/sub/theirs": "2"})
    locked.git("-c", f"merge.conflictStyle={style}", "merge", "theirs", code=1)
    for command in (["verify"], ["verify", "--staged"], ["add", "main.c"]):
        locked.refuses(*command, saying="swhid-ci lock")
    locked.swhid("lock", "vendor/a")
    locked.commit().swhid("verify")
    assert {name: entry["swhid"][10:] for name, entry in locked.lock["paths"].items()} == {
        name: locked.git("rev-parse", f"HEAD:{name}") for name in ("vendor/a", "vendor/b", "vendor/zlib")
    }


def test_full_disk_leaves_the_old_lock(locked):
    def limit_file_size():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    locked.refuses("add", "main.c", preexec_fn=limit_file_size, saying="it is unchanged")
    assert locked.git("status", "--porcelain") == ""


def test_kill_in_mid_write_leaves_the_old_lock(locked):
    dying = (
        "import os; from swhid_ci import cli; os.fsync = lambda _: os.kill(os.getpid(), 9); cli.main(['add', 'main.c'])"
    )
    locked.run(sys.executable, "-c", dying, code=-9)
    assert locked.git("diff") == ""
    locked.swhid("add", "main.c")
    assert locked.git("status", "--porcelain") == "M swhid.lock"


def test_writers_at_once_lose_no_entry(repo):
    names = [f"lib{number}" for number in range(8)]
    repo.commit({f"{name}/x": name for name in names})
    writers = [subprocess.Popen([SWHID_CI, "add", name], cwd=repo, stdout=subprocess.DEVNULL) for name in names]
    assert [writer.wait() for writer in writers] == [0] * len(names)
    assert list(repo.lock["paths"]) == names


def test_same_files_give_the_same_lock_anywhere(locked, tmp_path):
    other = Folder(tmp_path / "elsewhere").init()
    shutil.copytree(locked / "vendor", other / "vendor")
    other.swhid("add", other / "vendor/zlib")
    assert (other / "swhid.lock").read_bytes() == (locked / "swhid.lock").read_bytes()


def test_format_2_opens_whole():
    """Locks from earlier releases must stay readable, so never edit format-2.lock."""
    text = (ROOT / "tests" / "data" / "format-2.lock").read_text(encoding="utf-8")
    assert yaml.safe_load(render_lock(parse_lock(text, "lock"))) == yaml.safe_load(text)
