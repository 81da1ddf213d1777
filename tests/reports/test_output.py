"""Tests the layout of text output.

It is grouped by library, shows SWHIDs only where they are needed, is limited in length, and ends with what the user has
to do.
"""

import re
import shlex
from argparse import ArgumentParser
from importlib import import_module

import pytest

from swhid_ci.cli import COMMANDS
from swhid_ci.project.results import DRIFT, PATH, Result
from swhid_ci.reports.grouping import location_of, merge_results

NOTICE = "/* Copyright (c) 2009 Dave Gamble and cJSON contributors */\n"
VERSION = "#define CJSON_VERSION_MAJOR 1\n#define CJSON_VERSION_MINOR 7\n#define CJSON_VERSION_PATCH 15\n"
OURS = "/* Copyright (c) 2020 The Example Team */\n"
PROJECT = {"LICENSE": OURS, **{f"src/{name}.c": OURS for name in "abcdef"}}
CJSON = {"src/cJSON.c": NOTICE + "int cJSON_Parse;\n", "src/cJSON.h": NOTICE + VERSION}
LIBRARY = "cJSON 1.7.15 (stated), in src/ (2 files)"


def packages(number):
    manifest = '{{"name": "lib{0}", "version": "1.0.{0}"}}'
    return {f"node_modules/lib{n}/package.json": manifest.format(n) for n in range(number)}


def suggestions(number):
    return {f"f{n}/f.c": f"Copyright 2020 Holder{chr(97 + n)}" for n in range(number)}


@pytest.fixture
def two_files(folder):
    """A project with one library that is locked as two entries."""
    folder.init().commit(PROJECT | CJSON).swhid("init")
    assert list(folder.lock["paths"]) == list(CJSON)
    return folder.commit()


def test_init_prints_a_row_for_each_library_and_ends_with_the_next_steps(folder):
    lines = folder.init().commit(PROJECT | CJSON).swhid("init").text.splitlines()
    assert lines[0] == "Locked 1 library in swhid.lock:"
    assert [re.split("  +", line.strip()) for line in lines[1:3]] == [
        ["NAME", "VERSION", "LOCATION"],
        ["cJSON", "1.7.15 (stated)", "src/ (2 files)"],
    ]
    assert lines[-2:] == ["  swhid-ci prove", "  git add -- swhid.lock"]


@pytest.mark.parametrize("libraries", [0, 1, 8, 13, 200])
@pytest.mark.parametrize("options", [[], ["--dry-run"]], ids=["write", "dry-run"])
def test_init_fits_in_30_lines(folder, libraries, options):
    fixtures = {"test/fixtures/a/node_modules/x/x.js": ""}
    damaged = {f"part{n}/dfetch.yaml": "]]: }}\n" for n in range(12)}
    files = PROJECT | packages(libraries) | suggestions(20) | fixtures | damaged
    done = folder.init().commit(files).swhid("init", *options, code=0 if libraries or options else 2)
    assert len(done.text.splitlines()) <= 30
    assert "more warnings" in done.err
    assert "Likely third-party code" in done.out
    shown = len(re.findall(r"(?m)^  lib\d+ ", done.out))
    hidden = re.search(r"and (\d+) more; (`swhid-ci list`|add --verbose)", done.out)
    assert shown + int(hidden[1] if hidden else 0) == libraries


def test_what_init_leaves_out_can_be_listed(folder):
    damaged = {f"part{n}/dfetch.yaml": "]]: }}\n" for n in range(12)}
    out = folder.init().commit(PROJECT | packages(200) | suggestions(5) | damaged).swhid("init").out
    rest = folder.run(*shlex.split(re.search("`([^`]*)` lists all", out)[1]))
    assert rest.out.count("swhid-ci add f") == 5
    assert rest.err.count("dfetch.yaml, line 1") == 12
    assert len(folder.swhid("list").out.splitlines()) == 201


@pytest.mark.parametrize(
    "command", [["init", "--update"], ["add", "src/a.c"], ["lock"], ["list"]], ids=lambda command: command[0]
)
def test_swhids_need_verbose(two_files, command):
    two_files.write({"src/cJSON.c": CJSON["src/cJSON.c"] + "int x;\n", "vendor/x/x.c": ""}).commit()
    assert "swh:1:" not in two_files.swhid(*command).text
    two_files.git("checkout", "swhid.lock")
    assert "swh:1:" in two_files.swhid(*command, "--verbose").out


def test_add_names_the_upstream_by_its_url(repo):
    repo.write({"../up/a.c": "int a;\n", "lib/a.c": "int a;\n"}).run("tar", "cf", "../up.tar", "../up")
    out = repo.swhid("add", "lib", "--upstream", "../up.tar").out
    assert "up.tar" in out
    assert "swh:1:" not in out


def test_lock_and_remove_mention_a_library_once(two_files):
    two_files.write({name: text + "int x;\n" for name, text in CJSON.items()})
    assert two_files.swhid("lock").out.splitlines() == [
        f"updated {LIBRARY}",
        "  modified  src/cJSON.c",
        "  modified  src/cJSON.h",
        "wrote swhid.lock",
    ]
    assert two_files.swhid("remove", "cJSON").out == f"removed {LIBRARY}\nwrote swhid.lock\n"


def test_removing_one_file_does_not_claim_to_remove_the_library(two_files):
    assert two_files.swhid("remove", "src/cJSON.c").out.startswith("removed part of cJSON 1.7.15 (stated), in src/cJ")


def test_a_moved_library_is_one_line(two_files):
    (two_files / "lib").mkdir()
    two_files.git("mv", *CJSON, "lib")
    assert "moved cJSON 1.7.15 (stated) from src/ (2 files) to lib/ (2 files)\n" in two_files.swhid("lock").out


@pytest.mark.parametrize("title", ["To undo it:", "To accept it:"])
@pytest.mark.parametrize("check", [["verify"], ["hook", "pre-commit"]], ids=" ".join)
@pytest.mark.parametrize(
    "change", ["echo x | tee -a src/cJSON.*", "git rm src/cJSON.*", "mkdir lib && git mv src/cJSON.* lib"]
)
def test_entries_that_drift_together_are_one_library(two_files, change, check, title):
    two_files.run("sh", "-ec", f"{change} && git add -A")
    out = two_files.swhid(*check, code=1).out
    assert out.startswith(f"{LIBRARY}: ")
    assert out.endswith("\nDRIFT: 1 library differs from swhid.lock\n")
    (block,) = re.findall(rf"{title}\n((?:    .*\n)+)", out)
    commands = block.splitlines()
    assert len(commands) == len(set(commands))
    two_files.run("sh", "-ec", block)
    if two_files.lock.get("paths"):  # accepting a deletion leaves nothing to check
        two_files.swhid(*check)


def test_verbose_reports_each_entry(two_files):
    out = two_files.write(dict.fromkeys(CJSON, "x")).swhid("verify", "--verbose", code=1).out
    assert out.count("  locked    swh:1:cnt:") == 2
    assert out.endswith("DRIFT: 2 entries in swhid.lock: 2 drift\n")


def test_summaries_count_libraries(two_files):
    assert two_files.swhid("verify").out == "OK: no drift from swhid.lock\n"
    audit = two_files.swhid("audit", "--require-proof", code=1).out
    assert audit.startswith(f"{LIBRARY}: unlocked\n")
    assert audit.endswith("DRIFT: 1 library in swhid.lock: 1 unlocked\n")
    assert re.search(r"\n\w+: 1 library in swhid.lock: 1 [a-z ]+\n\Z", two_files.swhid("prove", code=2).out)


def test_long_lists_say_how_to_see_the_rest(folder):
    files = {f"vendor/lib{n}/a.c": "old" for n in range(50)}
    added = folder.init().commit(files).swhid("add", "--each", "vendor").out.splitlines()
    assert added[20:] == ["... and 30 more; the diff of the lock shows all", "wrote swhid.lock"]
    folder.commit().write(dict.fromkeys(files, "new"))
    out = folder.swhid("verify", code=1).out
    assert out.count(": drift\n") == 20
    assert "... and 30 more, such as " in out
    assert out.endswith("DRIFT: 50 libraries differ from swhid.lock\n")
    assert folder.swhid("verify", "--verbose", code=1).out.count(": drift\n") == 50
    assert folder.swhid("verify", "--diff", code=1).out.count("\n+new") == 50


def test_commands_come_after_the_diff(locked):
    out = locked.write({"vendor/zlib/inflate.c": "int evil;\n"}).swhid("verify", "--diff", code=1).out
    assert out.index("+int evil;") < out.index("To undo it:")


def test_merged_commands_keep_their_order():
    results = [Result(name, PATH, DRIFT, accept=["first", f"stage {name}", "lock", "last"]) for name in "ab"]
    assert merge_results(results).accept == ["first", "stage a", "stage b", "lock", "last"]


@pytest.mark.parametrize(
    ("paths", "location"),
    [(["a/b.c"], "a/b.c"), (["a/b.c", "a/c/d.h"], "a/ (2 files)"), (["a", "a/b"], "a"), (["a", "b"], "./ (2 files)")],
)
def test_location(paths, location):
    assert location_of(paths) == location


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_has_help(command):
    parser = ArgumentParser()
    import_module(f"swhid_ci.cli.{command.replace('-', '_')}").configure(parser)
    assert [action.dest for action in parser._actions if not action.help] == []
