"""Tests SBOMs with real vulnerability scanners, which run offline on advisories made up for the test."""

import json
import sqlite3
import zipfile
from contextlib import closing

import pytest
from histories import Upstream, code, hosting, under
from sboms import ZLIB_HOME, adopted, zlib_release, zlib_upstream
from support import Folder, needs

FILES = {"cyclonedx": "sbom.cdx.json", "spdx": "sbom.spdx.json"}
OSV_SCANNER = ["osv-scanner", "scan", "source", "--offline", "--format", "json"]
TRIVY = ["trivy", "sbom", "--offline-scan", "--skip-db-update", "--skip-java-db-update", "--skip-version-check"]


@pytest.fixture
def traced(folder, tmp_path, monkeypatch):
    zlib_upstream(tmp_path, monkeypatch)
    adopted(folder, zlib_release("1.2.8", "zlib/")).swhid("prove")
    return folder


def grype_database(home, advisories, vendor="zlib", name="zlib"):
    """Create a grype database of advisories for one product. `advisories` gives the versions that each affects."""
    settings = dict.fromkeys(
        ["CHECK_FOR_APP_UPDATE", "DB_AUTO_UPDATE", "DB_VALIDATE_AGE", "DB_VALIDATE_BY_HASH_ON_START"], "false"
    )
    env = {f"GRYPE_{key}": value for key, value in (settings | {"DB_CACHE_DIR": home / "db"}).items()}
    # Importing an empty database makes grype create its tables.
    with closing(sqlite3.connect(home / "vulnerability.db")) as empty, empty:
        empty.execute("create table db_metadata (build_timestamp datetime, model int, revision int, addition int)")
        empty.execute("insert into db_metadata values ('2026-01-01 00:00:00+00:00', 6, 1, 4)")
    home.run("grype", "db", "import", "vulnerability.db", env=env)
    with closing(sqlite3.connect(home / "db/6/vulnerability.db")) as database, database:

        def insert(table, **row):
            statement = f"insert into {table} ({', '.join(row)}) values ({', '.join('?' * len(row))})"
            return database.execute(statement, list(row.values())).lastrowid

        insert("providers", id="nvd")
        product = insert("cpes", part="a", vendor=vendor, product=name)
        for key, versions in advisories.items():
            text = insert("blobs", value=json.dumps({"id": key}))
            advisory = insert("vulnerability_handles", name=key, status="active", provider_id="nvd", blob_id=text)
            ranges = insert("blobs", value=json.dumps({"ranges": [{"version": {"constraint": versions}}]}))
            insert("affected_cpe_handles", vulnerability_id=advisory, cpe_id=product, blob_id=ranges)
    return env


@needs("grype")
@pytest.mark.parametrize("kind", FILES)
def test_grype_matches_a_c_library_by_its_cpe(traced, tmp_path, kind):
    env = grype_database(Folder(tmp_path / "grype"), {"TEST-OPEN": "< 1.2.9", "TEST-MENDED": "< 1.2.8"})
    traced.swhid("export", "--format", kind, "--output", FILES[kind])
    matches = json.loads(traced.run("grype", f"sbom:{FILES[kind]}", "--output", "json", env=env).out)["matches"]
    assert [(each["artifact"]["name"], each["vulnerability"]["id"]) for each in matches] == [("zlib", "TEST-OPEN")]


def grype_findings(project, kind, env):
    project.swhid("export", "--format", kind, "--output", FILES[kind])
    matches = json.loads(project.run("grype", f"sbom:{FILES[kind]}", "--output", "json", env=env).out)["matches"]
    return [each["vulnerability"]["id"] for each in matches]


@needs("grype")
@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize("name", ["curl", "libcurl"])
def test_grype_matches_each_of_a_librarys_cpe_names(folder, tmp_path, kind, name):
    env = grype_database(Folder(tmp_path / "grype"), {"TEST-OPEN": "< 7.86.0", "TEST-FIXED": "< 7.85.0"}, "haxx", name)
    folder.init().commit({"deps/curl/a.c": "int a;\n"}).swhid(
        "add", "deps/curl", "--purl", "pkg:github/curl/curl@7.85.0"
    )
    assert grype_findings(folder, kind, env) == ["TEST-OPEN"]


@needs("grype")
@pytest.mark.parametrize("kind", FILES)
def test_grype_finds_an_advisory_of_a_copy_whose_tag_is_a_counter(folder, tmp_path, monkeypatch, kind):
    header = "".join(f"#define LZ4_VERSION_{part}\n" for part in ("MAJOR 1", "MINOR 7", "RELEASE 1"))
    files = {"lz4.h": "/* LZ4 - Fast LZ compression algorithm */\n" + header, "lz4.c": code("lz4")}
    upstream = Upstream(tmp_path / "lz4").init()
    upstream.tag("r131", files)
    hosting({"https://github.com/lz4/lz4": upstream}, tmp_path, monkeypatch)
    folder.init().commit(under("lz4", files)).swhid("add", "lz4", "--upstream", "https://github.com/lz4/lz4")
    env = grype_database(Folder(tmp_path / "grype"), {"TEST-OPEN": "< 1.9.2"}, "lz4_project", "lz4")
    assert grype_findings(folder, kind, env) == ["TEST-OPEN"]


def osv_scan(project, tmp_path, ecosystem, advisories, code):
    with zipfile.ZipFile(Folder(tmp_path / "osv/osv-scanner" / ecosystem) / "all.zip", "w") as database:
        for name, affected in advisories.items():
            advisory = {"id": name, "modified": "2026-01-01T00:00:00Z", "affected": [affected]}
            database.writestr(f"{name}.json", json.dumps(advisory))
    project.swhid("export", "--format", "osv-scanner", "--output", Folder(project / "scan") / "osv-scanner-custom.json")
    env = {"OSV_SCANNER_LOCAL_DB_CACHE_DIRECTORY": tmp_path / "osv"}
    (result,) = json.loads(project.run(*OSV_SCANNER, "--all-packages", "scan", env=env, code=code).out)["results"]
    return result["packages"]


@needs("osv-scanner")
def test_osv_scanner_finds_the_file_and_reads_the_commit(traced, tmp_path):
    (found,) = osv_scan(traced, tmp_path, "GIT", {}, code=0)
    commit = Folder(tmp_path / "hosted").git("rev-parse", "v1.2.8^{commit}")
    assert (found["package"]["name"], found["package"]["commit"]) == (ZLIB_HOME, commit)


@needs("osv-scanner")
def test_osv_scanner_matches_a_package(vendored, tmp_path):
    package = {"ecosystem": "PyPI", "name": "beta-lib"}
    advisories = {f"TEST-{version}": {"package": package, "versions": [version]} for version in ("1.9", "2.0")}
    found = osv_scan(vendored, tmp_path, "PyPI", advisories, code=1)
    assert [advisory["id"] for each in found for advisory in each.get("vulnerabilities", [])] == ["TEST-2.0"]


@needs("trivy")
@pytest.mark.parametrize("kind", FILES)
def test_trivy_reads_the_packages(vendored, tmp_path, kind):
    vendored.swhid("add", "app/_vendor/alpha", "--license", "MIT")
    vendored.swhid("export", "--format", kind, "--output", FILES[kind])
    options = ["--disable-telemetry", "--cache-dir", tmp_path / "trivy", "--scanners", "license", "--format", "json"]
    results = json.loads(vendored.run(*TRIVY, *options, FILES[kind]).out)["Results"]
    licences = [(each["PkgName"], each["Name"]) for result in results for each in result.get("Licenses", [])]
    assert licences == [("alpha", "MIT")]
