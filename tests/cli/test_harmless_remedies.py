"""Printed commands that could fetch a stranger's package, or discard work."""

import json

import pytest

METADATA = "Metadata-Version: 2.1\nName: ours\nVersion: 1.0\n"
PRIVATE = {
    "npm": {
        "package.json": json.dumps({"dependencies": {"ours": "file:../ours"}, "bundleDependencies": True}),
        "node_modules/ours/package.json": json.dumps({"name": "ours", "version": "1.0.0"}),
    },
    "pip": {
        "vendor/ours/__init__.py": "",
        "vendor/ours-1.0.dist-info/METADATA": METADATA,
        "vendor/ours-1.0.dist-info/direct_url.json": json.dumps({"url": "file:///ours", "dir_info": {}}),
    },
}


@pytest.mark.parametrize("files", PRIVATE.values(), ids=PRIVATE)
def test_update_never_offers_the_registrys_namesake(repo, files):
    repo.commit(files).swhid("init")
    done = repo.swhid("update", "ours", code=2)
    assert "install" not in done.out
    assert "no recorded upstream" in done.err


def test_under_pre_commit_the_report_leads_to_an_undo_that_keeps_hidden_edits(repo, monkeypatch):
    repo.commit({"vendor/lib/a.c": "a\n"}).swhid("init")
    repo.commit({}).write({"vendor/lib/a.c": "staged\n"}).git("add", "-A")
    with monkeypatch.context() as hook:
        hook.setenv("PRE_COMMIT", "1")
        assert "ask `swhid-ci verify --staged`" in repo.swhid("verify", "--staged", code=1).out
    report = repo.write({"vendor/lib/a.c": "unstaged\n"}).swhid("verify", "--staged", code=1).out
    assert "--source=HEAD --staged --" in report
    assert "--worktree" not in report
