"""Tests that hashing files while the lock is still being read hides no drift, with or without worker processes."""

import json
import os
import sys

import pytest
from support import Folder

from swhid_ci.files import parallel

# Code that runs before the command, to imitate a machine that lacks some feature.
MACHINES = {
    "workers": "pass",
    "one core": "vars(os).pop('sched_getaffinity', None); os.cpu_count = lambda: 1",
    "no fork": "vars(os).pop('fork', None); vars(os).pop('sched_getaffinity', None)",
}
DRIFTS = {
    "echo x >> vendor/d1/f1": {("modified", "d1/f1")},
    "chmod +x vendor/d9/f99": {("mode", "d9/f99")},
    "rm vendor/d1/f1": {("removed", "d1/f1")},
    "echo new > vendor/d1/new": {("added", "d1/new")},
    "mv vendor/d1/f1 f; mv vendor/d2/f2 vendor/d1/f1; mv f vendor/d2/f2": {
        ("modified", "d1/f1"),
        ("modified", "d2/f2"),
    },
    "git rm -q --cached vendor/d1/f1; echo f1 > .gitignore": {("removed", "d1/f1")},
    "mv vendor/d1/sub twin; ln -s ../../twin vendor/d1/sub": {("added", "d1/sub"), ("removed", "d1/sub/f")},
}


@pytest.fixture(scope="module", params=[[], ["--components"]], ids=["one entry", "components"])
def committed(tmp_path_factory, request):
    folder = Folder(tmp_path_factory.mktemp("large")).init()
    files = {f"vendor/d{n % 10}/f{n}": str(n) for n in range(parallel.FILES_WORTH_PROCESSES + 700)}
    folder.commit(files | {"vendor/d1/sub/f": "deep"}).swhid("add", "vendor", *request.param)
    return folder.commit()


@pytest.fixture
def large(committed):
    yield committed
    committed.git("reset", "--hard")
    committed.git("clean", "-fdx")


def changes_on(machine, folder, code):
    probe = f"import os, sys, swhid_ci.cli as cli; {MACHINES[machine]}; sys.exit(cli.main(sys.argv[1:]))"
    done = folder.run(sys.executable, "-c", probe, "verify", "--format", "json", code=code)
    (entry,) = json.loads(done.out)["entries"]
    return {(change["change"], change["path"]) for change in entry["changes"]}


@pytest.mark.parametrize("machine", MACHINES)
def test_it_passes_and_fails_on_any_machine(large, machine):
    assert changes_on(machine, large, code=0) == set()
    large.write({"vendor/d9/f999": "edited"})
    assert changes_on(machine, large, code=1) == {("modified", "d9/f999")}


@pytest.mark.parametrize("script", DRIFTS)
def test_drift_is_named_and_then_locked(large, script):
    large.run("sh", "-c", script)
    assert changes_on("workers", large, code=1) == DRIFTS[script]
    large.swhid("lock")
    large.commit().swhid("verify", "--rev", "HEAD")
    large.git("reset", "--hard", "HEAD~")


def test_a_list_that_was_edited_to_match_is_refused(large):
    before = large.git("hash-object", "vendor/d9/f999")
    large.write({"vendor/d9/f999": "edited"})
    large.edit_lock(before, large.git("hash-object", "vendor/d9/f999"))
    for command in ("verify", "lock"):
        large.refuses(command, saying="does not hash")


def test_nothing_is_opened_through_a_link(large):
    os.rename(large / "vendor/d1/sub", large / "twin")
    (large / "vendor/d1/sub").symlink_to("../../twin")
    watch = "sys.addaudithook(lambda event, given: event == 'open' and print(given[0]))"
    probe = f"import os, sys, swhid_ci.cli as cli; {MACHINES['one core']}; {watch}; cli.main(['verify'])"
    opened = large.run(sys.executable, "-c", probe).out
    assert "b'vendor/d1/f1'" in opened
    assert "b'vendor/d1/sub/f'" not in opened
