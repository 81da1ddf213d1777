"""Tests that swhid-ci never suggests installing a public package that merely shares a private package's name."""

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
