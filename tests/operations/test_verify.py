"""Tests that `verify` reports the right error, although it hashes files before it validates the lock's file lists."""

import pytest
from support import bound_by_permissions


@pytest.fixture
def corrupt(locked):
    locked.swhid("add", "main.c")
    locked.edit_lock("inflate.c", "renamed.c")
    return locked


@pytest.mark.parametrize("arguments", [[], ["--strict"], ["main.c"], ["no-such-entry"]], ids=str)
def test_a_corrupt_list_is_refused_whatever_is_chosen(corrupt, arguments):
    assert corrupt.refuses("verify", *arguments, saying="does not hash").out == ""


def test_a_corrupt_list_is_refused_though_the_files_match_it(corrupt):
    corrupt.git("mv", "vendor/zlib/inflate.c", "vendor/zlib/renamed.c")
    corrupt.refuses("verify", saying="does not hash")


def test_a_corrupt_list_is_refused_where_no_file_is_hashed(corrupt):
    corrupt.edit_lock(r"\Z", f"repositories:\n  deps/fmt:\n    swhid: swh:1:rev:{'1' * 40}\n")
    corrupt.refuses("verify", "deps/fmt", saying="does not hash")


def test_the_first_fault_of_a_lock_is_the_one_named(corrupt):
    corrupt.edit_lock(r"\Z", "  zzz:\n    unknown: key\n")
    corrupt.refuses("verify", saying="does not hash")


def test_a_closed_directory_is_named_and_not_one_below_it(repo):
    repo.commit({"vendor/zlib/sub/deeper/a.h": ""}).swhid("add", "vendor/zlib")
    (repo / "vendor/zlib/sub").chmod(0)
    done = repo.run(*bound_by_permissions(), "swhid-ci", "verify", code=2)
    (repo / "vendor/zlib/sub").chmod(0o755)
    assert "cannot read vendor/zlib/sub: " in done.text
