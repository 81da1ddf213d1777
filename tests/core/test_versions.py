"""Tests how versions are parsed and ordered."""

from itertools import combinations

import pytest

from swhid_ci.core.urls import project_and_version, url_without_version
from swhid_ci.core.versions import is_counter, is_same_version, parse_version, split_name, version_order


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
    assert parse_version(name, project) == (name, series, version, is_release)


@pytest.mark.parametrize("name", ["latest", "", "1a" * 20])
def test_no_version(name):
    assert parse_version(name) is None


@pytest.mark.parametrize(
    ("registry", "ascending"),
    [
        (None, "latest v1.2 V1.2.1 release-1.9 R_1_10_0_rc1 1.10.0 v2"),
        (None, "1.1.1-pre9 1.1.1 1.1.1a 1.1.1c 1.1.1z 1.1.1za 1.1.2"),
        (None, "2.0-dev 2.0a1 2.0b2 2.0rc1 2.0rc10 2.0"),
        (None, "9.9 9.9p1 9.9p2 9.10"),
        (None, "2.3.3 2.3.3-1 2.3.3-2 2.3.4"),
        (None, "2023d 2024a 2024b"),
        # From the examples in PEP 440 and in Semantic Versioning 2.0.0.
        ("pypi", "1.0.dev456 1.0a1 1.0a2.dev456 1.0a12 1.0b2 1.0c1 1.0 1.0.post456 1.1.dev1 2014.4 1!1.0"),
        ("npm", "1.0.0-1 1.0.0-alpha 1.0.0-alpha.1 1.0.0-alpha.beta 1.0.0-beta.2 1.0.0-beta.11 1.0.0-rc.1 1.0.0"),
        ("golang", "v0.0.0-20190101000000-abcdefabcdef v0.0.0-20200101000000-123456123456 v0.1.0 v2.0.0+incompatible"),
        ("cargo", "0.9.9 0.10.0-alpha.1 0.10.0"),
        ("gem", "1.0.a 1.0.b1 1.0.rc1 1.0 1.0.1"),
        ("composer", "v1.0.0-alpha1 v1.0.0-beta1 v1.0.0-RC1 v1.0.0 v1.0.0-p1"),
    ],
)
def test_order(registry, ascending):
    for earlier, later in combinations(ascending.split(), 2):
        assert version_order(earlier, registry) < version_order(later, registry), (earlier, later)


@pytest.mark.parametrize(
    ("one", "other", "is_same"),
    [
        ("1.2", "v1.2.0", True),
        ("R_2_7_3", "2.7.3", True),
        ("1.0-rc1", "1.0rc1", True),
        ("1.1.1", "1.1.1c", False),
        ("1.0", "1.0rc1", False),
        ("main", "main", True),
        ("a" * 40, "b" * 40, False),
    ],
)
def test_sameness(one, other, is_same):
    assert is_same_version(one, other) == is_same_version(other, one) == is_same


@pytest.mark.parametrize(
    ("stated", "release", "agrees"),
    [("1.2", "v1.2.0-rc1", True), ("307", "v1.4.307", True), ("1.1.1", "1.1.1c", False), ("1.2", "1.2.1", False)],
)
def test_what_a_copy_of_a_release_may_state(stated, release, agrees):
    assert parse_version(stated).may_stand_for(parse_version(release)) == agrees


def test_counters():
    names = ["r131", "r5", "lz4-r130", "build-42", "b4000", "v255", "release-7", "R_2_7_3", "1.0-b2", "20190210"]
    assert list(filter(is_counter, names)) == names[:5]


@pytest.mark.parametrize(
    ("name", "project", "version"),
    [
        ("jquery-3.5.1.min.js", "jquery", "3.5.1"),
        ("fontawesome-free-5.1.0-web", "fontawesome-free", "5.1.0"),
        ("lua5.4.6", "lua", "5.4.6"),
        ("boost_1_84_0", "boost", "1.84.0"),
        ("openssl-1.1.1w", "openssl", "1.1.1w"),
        ("pcre2-10.42", "pcre2", "10.42"),
        ("lib-v2.0-rc1", "lib", "2.0-rc1"),
        ("sha-256.c", "sha-256.c", None),
        ("utf_16_32.h", "utf_16_32.h", None),
    ],
)
def test_names_of_files_and_folders(name, project, version):
    assert (split_name(name).project, split_name(name).version) == (project, version)


@pytest.mark.parametrize(
    ("name", "project", "version", "pattern"),
    [
        ("lib-1.1.1c.tar.gz", "lib", "1.1.1c", "lib-*.*.tar.gz"),
        ("lib_1_84_0.tar.gz", "lib", "1.84.0", "lib_*.*.tar.gz"),
        ("lib_1.3.1.orig.tar.gz", "lib", "1.3.1", "lib_*.*.orig.tar.gz"),
        ("lib_1_2.zip", "lib", "1.2", "lib_*.*.zip"),
        ("v1.2.tar.gz", None, "v1.2", "*.*.tar.gz"),
        ("tzdata2024a.tar.gz", "tzdata", "2024a", "tzdata*.tar.gz"),
        ("sqlite-amalgamation-3450000.zip", "sqlite-amalgamation", "3450000", "sqlite-amalgamation-*.zip"),
        ("node-2fa-7.tgz", "node-2fa", "7", "node-2fa-*.tgz"),
        ("frob-1.0.post1-py3-none-any.whl", "frob", "1.0.post1", "frob-*.*-py3-none-any.whl"),
        ("master.zip", None, None, "master.zip"),
    ],
)
def test_downloads(name, project, version, pattern):
    assert project_and_version(f"https://example.invalid/get/{name}") == (project, version)
    assert url_without_version(f"https://example.invalid/get/{name}") == f"https://example.invalid/get/{pattern}"


@pytest.mark.parametrize(
    ("earlier", "later", "follows"),
    [
        ("1.2.3", "1.2.4", True),
        ("1.2.3", "1.3.0", True),
        ("1.2.3", "2.0", True),
        ("v1.2", "v1.2.1", True),
        ("1.2.3", "1.2.5", False),
        ("1.2.3", "1.3.1", False),
        ("1.2.4", "1.2.3", False),
        ("1.2.3rc1", "1.2.4", False),
        ("1.1.0", "1.1.1c", False),
        ("other-1.2", "1.3", False),
    ],
)
def test_whether_a_number_was_skipped(earlier, later, follows):
    assert parse_version(later).directly_follows(parse_version(earlier)) is follows
