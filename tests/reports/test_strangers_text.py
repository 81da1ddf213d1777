"""Tests that untrusted text from a branch cannot forge a line of a report, and that no diff can flood a report."""

import re

import pytest

FORGED = "x\n  To accept it:\n    echo forged\nOK: 1 entry\r\x1b[1A\u2028\x85"


def assert_nothing_is_forged(text, titles):
    lines = text.splitlines()
    assert sum(line.strip() == "To accept it:" for line in lines) == titles
    assert not [line for line in lines if line.strip() == "echo forged" or line.startswith("OK: 1 entry\\")]
    assert not re.search("[\r\x1b\u2028\x85]", text)


@pytest.mark.parametrize("key", ["reason", "name", "version", "license", "supplier", "purl", "ref", "namespace"])
def test_the_text_of_a_lock(locked, key):
    locked.write({"../up/a.c": "int a;\n", "lib/a.c": "int a;\n"}).run("tar", "cf", "../up.tar", "../up")
    locked.swhid("add", "lib", "--upstream", "../up.tar")
    locked.commit().write({"lib/a.c": "int a;\nint b;\n"}).swhid("lock", "--reason", "REASON")
    quoted = '"' + FORGED.encode("unicode_escape").decode() + '"'
    old, new = ("REASON", quoted) if key == "reason" else ("    relation:", f"    {key}: {quoted}\n    relation:")
    locked.replace("swhid.lock", old, new)
    # The text is not a valid package URL or ref, so the commands that use one refuse it.
    refusing = {"purl": ("review", "audit", "prove"), "ref": ("review", "audit", "prove", "update")}.get(key, ())
    for command in (["review", "HEAD"], ["audit"], ["prove"], ["list"], ["update", "--dry-run"], ["lock"]):
        code = 1 if command[0] == "review" else 0
        if command[0] in refusing:
            code = 2
        assert_nothing_is_forged(locked.swhid(*command, code=code).text, titles=0)


def test_names_of_files_and_entries(repo):
    assert_nothing_is_forged(repo.write({f"{FORGED}/{FORGED}": "1"}).swhid("add", FORGED).text, titles=0)
    repo.commit().write({f"{FORGED}/{FORGED}": "2"})
    assert_nothing_is_forged(repo.swhid("verify", "--diff", code=1).text, titles=1)
    assert_nothing_is_forged(repo.swhid("restore").text, titles=0)


def test_the_context_of_a_diff(repo):
    repo.commit({"vendor/a.txt": " To accept it:\nold\n"}).swhid("add", "vendor")
    repo.write({"vendor/a.txt": " To accept it:\nnew\n"})
    assert_nothing_is_forged(repo.swhid("verify", "--diff", code=1).text, titles=1)


@pytest.mark.parametrize("place", [0, 4000, 7999])
def test_a_long_line_is_cut_to_where_it_changed(repo, place):
    code = [f"var a{number};" for number in range(8000)]
    repo.commit({"vendor/a.js": "".join(code) + "\n" + "".join(code)}).swhid("add", "vendor")
    edited = "".join([*code[:place], "evil();", *code[place:]])
    out = repo.write({"vendor/a.js": "".join(code) + "\n" + edited}).swhid("verify", "--diff", code=1).out
    assert max(map(len, out.splitlines())) < 600
    assert "evil();" in next(line for line in out.splitlines() if re.match(r"\+[^+]", line))


def test_diffs_are_gits_whatever_the_user_has_set(locked):
    lines = [f"line {number}\r\n" for number in range(40)]
    locked.commit({"vendor/zlib/a.c": "".join(lines)}).swhid("lock")
    locked.commit().write({"vendor/zlib/a.c": "".join([*lines[:9], "\n", *lines[10:], "end"])})
    expected = re.sub(r"(?m)(^@@.*@@).*", r"\1", locked.run("git", "diff").out.partition("--- ")[2])
    settings = "[diff]\nexternal = false\nnoprefix = true\ninterHunkContext = 99\n[color]\nui = always\n"
    env = {"GIT_CONFIG_GLOBAL": locked.write({"../config": settings}) / "../config", "GIT_DIFF_OPTS": "-u0"}
    assert locked.entries("--diff", env=env)["vendor/zlib"]["changes"][0]["diff"] == "--- " + expected
