"""Tests what `init` locks, suggests and prints."""

import re

import pytest
from support import Folder

OURS = "/* Copyright (c) 2020 The Example Team */\n"
THEIRS = "/* Copyright (c) 2017 Other Project\n * Permission is hereby granted */\n"
MIXED = {
    "LICENSE": OURS,
    "src/a.c": OURS,
    "src/hash/h.c": THEIRS,
    "src/hash/h.h": THEIRS,
    "single.h": "int x;\n" * 2000 + "Copyright (c) 2014 Header Works",
    "misc/x/COPYING": "Copyright 2001 Some Lab",
    "misc/x/x.c": "",
    "web/q.min.js": "/*! quick v3.1.0 | MIT */\nx",
    "data/a.txt": "",
    ".gitattributes": "data/** linguist-vendored\n",
}


def test_suggestions_come_with_evidence_and_a_command(repo):
    out = repo.commit(MIXED).swhid("init").out.partition("Likely third-party code")[2]
    assert dict(re.findall(r"(?m)^  (\S+): (.*)", out)) == {
        "src/hash": "copyright Other Project, with a licence of its own",
        "single.h": "copyright Header Works",
        "misc/x": "its COPYING is by Some Lab",
        "web/q.min.js": "its banner says quick 3.1.0",
        "data": "it is marked linguist-vendored",
    }
    repo.run("sh", "-ec", "\n".join(re.findall(r"swhid-ci add .*", out)))
    assert "named web/q.min.js: quick 3.1.0" in repo.swhid("init", "--update").out
    assert repo.swhid("init", "--dry-run").out == "swhid.lock covers all that was found\n"


def test_suggestions_are_given_even_where_nothing_is_locked(folder):
    many = {f"f{n}/f.c": f"Copyright 2020 Holder{chr(97 + n)}" for n in range(20)}
    assert folder.init().commit(MIXED | many).refuses("init", saying="src/hash").out.count("swhid-ci add") == 10


def test_fixtures_are_passed_over(repo):
    names = ["test/fixtures/a/node_modules/x", "pkg/testdata/vendor/x", "tests/case/deps/x", "tests/third_party/x"]
    assert "Skipped 3 directories" in repo.commit({f"{name}/x.js": "" for name in names}).swhid("init").out
    assert list(repo.lock["paths"]) == ["tests/third_party", "vendor"]


def test_dry_run(repo):
    assert repo.swhid("init", "--dry-run").out.startswith("Would lock 1 library in swhid.lock:\n")
    assert "would lock vendor:" in repo.swhid("init", "--dry-run", "--verbose").out
    assert repo.git("status", "--porcelain") == ""
    repo.swhid("add", "vendor/zlib")
    out = repo.commit({"vendor/new/a": "", "deps/b/b": ""}).swhid("init", "--dry-run").out
    assert out.startswith("swhid.lock does not cover 2 libraries:\n")
    out = repo.swhid("init", "--dry-run", "--verbose").out
    assert re.findall(r"not covered: (\S+):", out) == ["deps", "vendor/new"]
    assert repo.git("status", "--porcelain") == ""


def test_a_library_among_our_own_code_is_locked_alone(folder):
    gitrepo = f"[subrepo]\ncommit = {'1' * 40}\n"
    folder.init().commit({"src/a/.gitrepo": gitrepo, "src/main.c": "", "ext/b/.gitrepo": gitrepo}).swhid("init")
    assert {name: row["entry"] for name, row in folder.listed().items()} == {"a": "src/a", "b": "ext"}


@pytest.mark.parametrize("runner", ["pre-commit", "prek"])
@pytest.mark.parametrize("place", [".", "a service"])
def test_the_printed_hook_works_when_pasted(folder, runner, place):
    out = Folder(folder.init() / place).write({"vendor/a/x": "1"}).swhid("init").out
    configuration = out[out.index("default_install") :].partition("\n\n")[0]
    folder.commit({".pre-commit-config.yaml": configuration}).run(runner, "install")
    folder.git("commit", "--allow-empty", "-m", "fine")
    assert "a: x modified" in folder.write({f"{place}/vendor/a/x": "2"}).run("git", "commit", "-am", "x", code=1).text


def test_a_folder_about_vendoring_is_not_vendored(repo):
    repo.commit({"patches/vendor/a.patch": "", "vendors/pyproject.toml": "", "vendors/poetry.lock": ""}).swhid("init")
    assert list(repo.lock["paths"]) == ["vendor"]
