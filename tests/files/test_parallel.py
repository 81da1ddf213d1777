"""Tests hashing large trees in parallel, and runs that are interrupted."""

import os
import pty
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest
from support import SWHID_CI, Folder, git_shim

from swhid_ci.files import filehash, parallel


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("large")).init()
    files = {f"vendor/d{n % 50}/f{n}": str(n) for n in range(parallel.FILES_WORTH_PROCESSES + 500)}
    folder.commit(files | {f"vendor/d0/big{n}": bytes([n]) * (33 << 20) for n in range(2)})
    folder.swhid("add", "--each", "vendor")
    return folder.commit()


def test_safe_beside_threads_and_without_a_main_guard(large, tmp_path):
    script = tmp_path / "host.py"
    script.write_text(
        "import multiprocessing, threading, time, swhid_ci\n"
        "multiprocessing.set_start_method('spawn')\n"
        "threading.Thread(target=time.sleep, args=(60,), daemon=True).start()\n"
        "print(swhid_ci.identify('vendor'))\n"
    )
    done = large.run(sys.executable, "-X", "dev", "-W", "error", script)
    assert done.text == f"swh:1:dir:{large.git('rev-parse', 'HEAD:vendor')}\n"


def test_inside_pytest_with_xdist(large):
    options = ["-p", "swhid_ci", "-p", "xdist", "-p", "no:cacheprovider", "--swhid-verify", "-n2", "-Werror"]
    done = large.run(sys.executable, "-m", "pytest", *options, env={"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"})
    assert "50 passed" in done.out


@pytest.mark.parametrize("worker", ["/nowhere/python", "/bin/false"])
def test_hashes_in_process_where_workers_fail(large, monkeypatch, tmp_path, worker):
    import swhid_ci

    (tmp_path / "python").symlink_to(worker)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    assert swhid_ci.identify(large / "vendor").object_id == large.git("rev-parse", "HEAD:vendor")


def test_small_trees_start_nothing(repo):
    probe = (
        "import swhid_ci, sys; swhid_ci.identify('vendor'); print({'concurrent.futures', 'tqdm'} & set(sys.modules))"
    )
    assert repo.run(sys.executable, "-c", probe).out == "set()\n"


@pytest.mark.parametrize("mode", [[], ["--staged"], ["--rev", "HEAD"]])
def test_git_processes_do_not_grow_with_entries(large, tmp_path, mode):
    counting = git_shim(tmp_path, f"echo >> {tmp_path}/calls")
    assert len(large.entries(*mode, code=0, env=counting)) == 50
    assert len((tmp_path / "calls").read_text()) <= 8


@pytest.mark.parametrize(
    ("script", "named"),
    [
        ("echo x >> vendor/d1/f1 && git add -u", [("modified", "f1")]),
        ("git rm -q vendor/d1/f1", [("removed", "f1")]),
        ("git rm -q --cached vendor/d1/f1 && git add -N vendor/d1/f1", [("removed", "f1")]),
        ("git update-index --chmod=+x vendor/d1/f1", [("mode", "f1")]),
        ("git update-index --add --cacheinfo 160000,$(git rev-parse HEAD),vendor/d1/sub", [("added", "sub")]),
    ],
)
def test_large_locks_miss_no_staged_or_committed_drift(large, tmp_path, script, named):
    """For a large lock, a shortcut first compares each entry with its git tree id."""
    large.git("worktree", "add", "-q", "--detach", tmp_path / "copy")
    copy = Folder(tmp_path / "copy")
    copy.run("sh", "-c", script)
    assert copy.changes("--staged") == named
    copy.git("commit", "-m", "drift")
    assert copy.changes("--staged") == copy.changes("--rev", "HEAD") == named


def test_a_large_lock_on_disk_never_stands_in_for_another(locked):
    padding = "# padding\n" * 120_000
    locked.commit({"swhid.lock": (locked / "swhid.lock").read_text() + padding}).swhid("verify", "--staged")
    locked.commit({"vendor/zlib/inflate.c": "edited"}).swhid("lock")
    locked.write({"swhid.lock": (locked / "swhid.lock").read_text() + padding}).swhid("verify", "--staged", code=1)


@pytest.mark.parametrize("keep_size", [True, False])
def test_a_file_that_changes_while_being_read_never_passes(tmp_path, keep_size):
    path = tmp_path / "f"
    path.write_bytes(bytes(3 * filehash.CHUNK))
    os.utime(path, (1, 1))

    def meddle(_):
        time.sleep(0.02)  # wait for the clock to tick, so that ctime changes
        with path.open("r+b" if keep_size else "ab") as stream:
            stream.write(b"x")
        os.utime(path, (1, 1))

    assert filehash.hash_path(bytes(path), 0o100, False, 0, meddle) == "it changed while being read"


@pytest.mark.parametrize("new_size", [0, 5, 20])
def test_a_small_file_that_changes_size_before_its_one_read(tmp_path, monkeypatch, new_size):
    (path := tmp_path / "f").write_bytes(bytes(10))
    read = os.read
    with monkeypatch.context() as patch:
        patch.setattr(os, "read", lambda *arguments: os.truncate(path, new_size) or read(*arguments))
        assert filehash.hash_path(bytes(path), 0o100, False, 0) == "it changed while being read"


def processes_in_group(group):
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, _, member_of = stat.read_text().rpartition(")")[2].split()[:3]
            found += [stat.parent.name] if int(member_of) == group and state != "Z" else []
    return found


@pytest.mark.skipif(not Path("/proc/self/stat").exists() or parallel._cores() < 2, reason="needs /proc and two cores")
@pytest.mark.parametrize("send", [os.killpg, os.kill])
def test_ctrl_c_leaves_no_traceback_or_worker(folder, send):
    for number in range(2 * parallel.FILES_WORTH_PROCESSES):
        with (folder / str(number)).open("wb") as stream:
            # Stay below 4 MiB. Workers leave larger files to the parent, and would exit before the test saw them.
            stream.truncate(3 << 20)
    with subprocess.Popen(
        [SWHID_CI, "identify", folder],
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while len(processes_in_group(process.pid)) < 3:
            assert process.poll() is None
            time.sleep(0.01)
        send(process.pid, signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == (b"", 130)
    assert processes_in_group(process.pid) == []


@pytest.mark.skipif(not Path("/proc/self/stat").exists(), reason="needs /proc")
def test_a_corrupt_list_stops_the_workers(large):
    text = (large / "swhid.lock").read_text()
    corrupt = large / "corrupt.lock"
    corrupt.write_text(text.replace(" f49\n", " renamed\n"))
    command = [SWHID_CI, "verify", "--lock", corrupt]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True) as process:
        out, err = process.communicate()
    corrupt.unlink()
    assert (process.returncode, out) == (2, b"")
    assert b"vendor/d49 > files does not hash" in err
    assert processes_in_group(process.pid) == []


def test_closed_pipe_is_quiet_and_no_pass(large):
    reader, writer = os.pipe()
    os.close(reader)
    for arguments in (["identify", "-r", "vendor"], ["verify"]):
        done = subprocess.run([SWHID_CI, *arguments], cwd=large, stdout=writer, stderr=subprocess.PIPE)
        assert (done.returncode, done.stderr) == (2, b"")
    os.close(writer)


def test_progress_shows_on_a_terminal_only(large):
    eager = "from swhid_ci import cli, progress; progress.QUIET_SECONDS = 0; cli.main(['identify', 'vendor'])"
    assert large.run(sys.executable, "-c", eager).err == ""
    screen, terminal = pty.openpty()
    large.run("stty", "-F", os.ttyname(terminal), "cols", "80", "rows", "24")
    subprocess.run([sys.executable, "-c", eager], cwd=large, stdout=subprocess.DEVNULL, stderr=terminal, check=True)
    os.close(terminal)
    assert b"hashing" in os.read(screen, 4096)
    os.close(screen)
