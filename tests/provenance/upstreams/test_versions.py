"""Tests listing the versions in a registry, using the real package managers."""

import pytest
from registries import Npm, publish_module, tarball
from support import Folder, needs, serving

from swhid_ci.ecosystem_base.ecosystem import ecosystem_at
from swhid_ci.ecosystem_base.origins import parse_locked_origin
from swhid_ci.ecosystem_base.releases import NoSuchPackage, NotPublic, ReleaseRequest
from swhid_ci.errors import SwhidError
from swhid_ci.lockfile.release_kinds import REGISTRY

pytestmark = pytest.mark.installs


@pytest.fixture
def versions(tmp_path):
    def of(purl, **more):
        wanted = ReleaseRequest(parse_locked_origin(purl, b""), REGISTRY, **more)
        return sorted(ecosystem_at(purl).versions(wanted, str(tmp_path)))

    return of


def answering(status):
    return serving(lambda *_: (status, {}, b""))


def failure(versions, purl):
    with pytest.raises(SwhidError) as raised:
        versions(purl)
    return raised.type


def test_pip_lists_what_it_could_not_install_too(index, versions):
    index.publish("my-lib", "1.0", None)
    index.publish("my-lib", "2.0rc1", None)
    index.publish("my-lib", "0.5", None, tag="cp27-cp27m-win32")
    index.publish("my-lib-2", "7.0", None)
    index.folder.write(dict.fromkeys(("My.Lib-0.1.tar.gz", "my-lib-2-8.0.tar.gz"), tarball("x", {})))
    assert versions("pkg:pypi/my-lib@9") == ["0.1", "0.5", "1.0", "2.0rc1"]
    assert failure(versions, "pkg:pypi/absent") is NoSuchPackage
    with pytest.raises(NotPublic):
        versions("pkg:pypi/my-lib", source="elsewhere")


@pytest.mark.parametrize(("status", "error"), [(404, NoSuchPackage), (403, SwhidError), (503, SwhidError)])
def test_pips_index_fails(index, versions, monkeypatch, status, error):
    with answering(status) as url:
        for key, value in {"NO_INDEX": "0", "INDEX_URL": url, "EXTRA_INDEX_URL": url, "RETRIES": "0"}.items():
            monkeypatch.setenv(f"PIP_{key}", value)
        assert failure(versions, "pkg:pypi/absent") is error


@needs("npm")
def test_npm(versions, monkeypatch, tmp_path):
    registry = Npm()
    for name, version in (("Left", "1.0.0"), ("Left", "2.0.0-rc.1"), ("@s/one", "1.0.0")):
        registry.publish(name, version, {})
    for key, value in {"cache": str(tmp_path / "cache"), "update_notifier": "false", "fetch_retries": "0"}.items():
        monkeypatch.setenv(f"npm_config_{key}", value)
    with serving(registry.respond) as url:
        monkeypatch.setenv("npm_config_registry", url)
        assert versions("pkg:npm/Left@7.0.0") == ["1.0.0", "2.0.0-rc.1"]
        assert versions("pkg:npm/%40s/one") == ["1.0.0"]
        assert failure(versions, "pkg:npm/absent") is NoSuchPackage
    with answering(503) as url:
        monkeypatch.setenv("npm_config_registry", url)
        assert failure(versions, "pkg:npm/absent") is SwhidError


@needs("go")
def test_go(versions, monkeypatch, tmp_path):
    proxy = Folder(tmp_path / "proxy")
    for version in ("v1.0.0", "v1.1.0-rc.1"):
        publish_module(proxy, "example.org/a", version, {})
    proxy.write({"example.org/a/@v/list": "v1.0.0\nv1.1.0-rc.1\n"})
    settings = {"PROXY": proxy.path.as_uri(), "SUMDB": "off", "MODCACHE": str(tmp_path / "cache")}
    for key, value in settings.items():
        monkeypatch.setenv(f"GO{key}", value)
    assert versions("pkg:golang/example.org/a@v9.0.0") == ["v1.0.0", "v1.1.0-rc.1"]
    for status, error in ((404, NoSuchPackage), (503, SwhidError)):
        with answering(status) as url:
            monkeypatch.setenv("GOPROXY", url)
            assert failure(versions, "pkg:golang/example.org/absent") is error
