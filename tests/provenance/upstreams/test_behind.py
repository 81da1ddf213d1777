"""Tests that `update --dry-run` reports how far a library is behind upstream, for any style of tag name."""

import pytest
from histories import Upstream, code


@pytest.mark.parametrize(
    ("tags", "newest", "behind"),
    [
        ("release-1.12.1 v1.13.0 v1.14.0-pre v1.14.0", "v1.14.0", "2 releases"),
        ("R_2_7_3 R_2_7_10 R_2_8_0_rc1", "R_2_7_10", "1 release"),
        ("2024a 2024b 2025a latest", "2025a", "2 releases"),
        ("r130 r131 v1.7.3 v1.8.0", "v1.8.0", "3 releases"),
        ("lib-8_10_1 lib-8_11_0 tiny-lib-9_0_0", "lib-8_11_0", "1 release"),
        ("16.2.0 16.3.0 vulkan-sdk-1.4.350.0", "16.3.0", "1 release"),
    ],
)
def test_spellings(folder, tmp_path, tags, newest, behind):
    upstream, (held, *_) = Upstream(tmp_path / "lib").init(), tags.split()
    for step, tag in enumerate(tags.split()):
        upstream.tag(tag, {"a.c": code("a", range(step))})
    folder.init().write({"lib/a.c": code("a")}).swhid("add", "lib", "--upstream", "../lib")
    assert folder.swhid("update", "--dry-run").out == f"lib {held} → {newest} ({behind} behind)\n"
    folder.swhid("update", "lib")
    assert (folder / "lib/a.c").read_text() == upstream.git("show", f"{newest}:a.c") + "\n"
