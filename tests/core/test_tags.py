"""The version in a tag's name."""

from itertools import pairwise

import pytest

from swhid_ci.core.tags import tag_of


@pytest.mark.parametrize(
    ("name", "project", "version", "is_release", "series"),
    [
        ("v1.3", "", "1.3", True, ""),
        ("release-1.12.1", "", "1.12.1", True, ""),
        ("R_2_7_3", "libexpat", "2.7.3", True, ""),
        ("curl-8_10_1", "curl", "8.10.1", True, ""),
        ("pcre2-10.42", "pcre2", "10.42", True, ""),
        ("OpenSSL_1_1_1w", "openssl", "1.1.1w", True, ""),
        ("2024a", "tz", "2024a", True, ""),
        ("popt-1.19-release", "popt", "1.19", True, ""),
        ("v1.14.0-pre", "", "1.14.0-pre", False, ""),
        ("rc-8_18_0-1", "curl", "8.18.0-1", False, ""),
        ("vulkan-sdk-1.4.350.0", "glslang", "1.4.350.0", True, "vulkansdk"),
    ],
)
def test_spellings(name, project, version, is_release, series):
    assert tag_of(name, project) == (name, series, version, is_release)


@pytest.mark.parametrize("name", ["latest", "", "1a" * 20])
def test_no_version(name):
    assert tag_of(name) is None


def test_order():
    names = ["v1.2", "V1.2.1", "release-1.9", "R_1_10_0_rc1", "1.10.0", "v2"]
    assert all(tag_of(earlier).order < tag_of(later).order for earlier, later in pairwise(names))
