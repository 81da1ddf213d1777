"""Tests proofs of gems with the real gem and bundler, against a registry on loopback."""

import hashlib
import shutil
import subprocess

import pytest
from support import Folder, needs, serving, without_clients

from swhid_ci.ecosystem_base.origins import parse_locked_origin
from swhid_ci.ecosystem_base.releases import NoSuchPackage, ReleaseRequest, Unreachable
from swhid_ci.ecosystems.bundler import client
from swhid_ci.lockfile.release_kinds import REGISTRY

pytestmark = [pytest.mark.installs, needs("bundle")]
# Writes the same index as `gem generate_index`, which RubyGems no longer includes.
INDEX = """
require "fileutils"
require "rubygems/package"
specs = Dir["gems/*.gem"].map { |path| Gem::Package.new(path).spec }
FileUtils.mkdir_p "quick/Marshal.4.8"
specs.each { |s| File.binwrite "quick/Marshal.4.8/#{s.full_name}.gemspec.rz", Zlib.deflate(Marshal.dump(s)) }
early, final = specs.partition { |s| s.version.prerelease? }
{"specs" => final, "latest_specs" => final, "prerelease_specs" => early}.each do |name, some|
  File.binwrite "#{name}.4.8.gz", Zlib.gzip(Marshal.dump(some.map { |s| [s.name, s.version, s.platform.to_s] }))
end
"""
EXTENSION = {
    "ext/quick/extconf.rb": "require 'mkmf'\ncreate_makefile('quick/quick')\n",
    "ext/quick/quick.c": "void Init_quick(void) {}\n",
    "lib/quick.rb": "require 'quick/quick'\n",
}


def publish(registry, name, version, files, settings="", platform="ruby"):
    fields = f"s.summary = 'At {version}'; s.authors = ['Ann']; s.license = 'MIT'; s.files = {list(files)}"
    spec = f"Gem::Specification.new('{name}', '{version}') {{ |s| {fields}; s.platform = '{platform}'; {settings} }}"
    full_name = f"{name}-{version}" + ("" if platform == "ruby" else f"-{platform}")
    source = Folder(registry / "sources" / full_name).write(files | {"a.gemspec": spec})
    source.run("gem", "build", "a.gemspec", "-o", registry / f"gems/{full_name}.gem")


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    registry = Folder(tmp_path_factory.mktemp("gems")).write({"gems/.keep": ""})
    for version in ("1.0.0", "1.1.0", "2.0.0.rc1"):
        files = {"lib/frob.rb": f"V = '{version}'\n", "bin/frob": "#!/usr/bin/env ruby\n", "test/t.rb": version}
        publish(registry, "frob", version, files, "s.executables = ['frob']; s.add_dependency 'base-2', '>= 1'")
    publish(registry, "base-2", "1.0", {"lib/base.rb": "BASE = 1\n"})
    publish(registry, "quick", "1.0.0", EXTENSION, "s.extensions = ['ext/quick/extconf.rb']")
    publish(registry, "quick", "1.0.0", {"lib/quick.rb": "JAVA = 1\n"}, platform="java")
    registry.run("ruby", "-e", INDEX)
    return registry


class Registry:
    def __init__(self, folder):
        self.folder, self.asked, self.is_down, self.url = folder, [], False, None

    def respond(self, request, _):
        self.asked.append(request.path)
        file = self.folder / request.path[1:]
        if self.is_down:
            return 503, {}, b""
        return (200, {}, file.read_bytes()) if file.is_file() else (404, {}, b"")


@pytest.fixture
def registry(published, tmp_path, monkeypatch):
    registry = Registry(published)
    with serving(registry.respond) as registry.url:
        home = Folder(tmp_path / "home").write({".gemrc": f":sources:\n- {registry.url}/\n"})
        for key, value in {"HOME": home.path, "GEMRC": home / ".gemrc", "GEM_SPEC_CACHE": home / "specs"}.items():
            monkeypatch.setenv(key, str(value))
        yield registry


def bundle(project, registry, gemfile, *commands):
    """Write the Gemfile, and run Bundler against the loopback registry.

    Afterwards, Gemfile.lock is edited to look as if the gems had come from rubygems.org.
    """
    public, lock = "https://rubygems.org", project / "Gemfile.lock"
    if lock.exists():
        project.replace(lock, public, registry.url)
    project.write({"Gemfile": f"source '{registry.url}'\n{gemfile}\n"})
    for command in commands or ("install", "clean"):
        project.run("bundle", *command.split(), env={"BUNDLE_PATH": "vendor/bundle"})
    return project.replace(lock, registry.url, public)


@pytest.fixture
def project(folder, registry):
    bundle(folder.init(), registry, "gem 'frob', '1.0.0'").commit().swhid("init")
    return folder.commit()


def statuses(project, code=0, **options):
    return {name: row["status"] for name, row in project.entries(command="prove", code=code, **options).items()}


def only(project, pattern):
    (path,) = project.path.glob(f"vendor/bundle/ruby/*/{pattern}")
    return path


def test_every_command(project):
    shutil.rmtree(only(project, "gems/frob-*/test"))
    project.commit({".gemrc": ":sources: []\n"}).swhid("lock")
    assert statuses(project) == {"base-2": "ok", "frob": "ok"}
    assert "upstream pkg:gem/frob@1.0.0" in project.commit().swhid("audit", "--require-proof").out
    assert "frob 1.0.0 → 1.1.0" in project.swhid("update", "--dry-run").out
    assert "bundle update --conservative frob" in project.swhid("update", "frob", code=2).text
    project.write({only(project, "gems/frob-*/lib/frob.rb"): "evil\n"})
    assert project.entries(command="prove", code=1)["frob"]["unexplained"] == ["lib/frob.rb"]


def test_a_bump_passes_with_what_bundler_writes_for_it(project, registry, published):
    project.swhid("prove")
    bundle(project.commit(), registry, "gem 'frob', '1.1.0'").swhid("prove")
    project.swhid("review", "HEAD")
    project.git("add", "-A")
    spec, archive = only(project, "specifications/frob-*"), only(project, "cache/frob-*")
    for path, data in (
        (spec, spec.read_text().replace("At 1.1.0", "#{evil}")),
        (spec, spec.read_text().replace('"At 1.1.0".freeze', '"a".freeze; evil')),
        (spec, spec.read_text().replace('["lib".freeze]', '["test".freeze]')),
        (archive, (published / "gems/frob-2.0.0.rc1.gem").read_bytes()),
    ):
        project.git("restore", ".")
        project.write({path: data}).swhid("lock")
        assert path.name in project.swhid("review", "HEAD", code=1).out


def test_cached_archives(folder, registry):
    folder.init().write({".gitignore": "/vendor/bundle\n"})
    bundle(folder, registry, "gem 'frob', '1.0.0'", "cache").commit().swhid("init")
    assert statuses(folder) == {"base-2": "ok", "frob": "ok"}
    assert folder.commit().listed()["frob"]["license"] == "MIT"
    bundle(folder, registry, "gem 'frob', '1.1.0'", "install", "cache").swhid("prove")
    folder.swhid("review", "HEAD")
    folder.commit().swhid("add", "vendor/cache/frob-1.1.0.gem", "--upstream", "pkg:gem/frob@1.1.0")
    folder.swhid("audit", "--require-proof")
    folder.write({"vendor/cache/frob-1.1.0.gem": "evil"}).swhid("prove", code=1)


def test_a_built_extension(folder, registry):
    if subprocess.run(["ruby", "-rmkmf", "-e", ""], capture_output=True, check=False).returncode:
        pytest.skip("Ruby's headers are not installed")
    bundle(folder.init(), registry, "gem 'quick'").commit().swhid("init")
    binary = only(folder, "gems/quick-*/lib/quick/quick.*")
    assert statuses(folder) == {"quick": "ok"}
    folder.commit().swhid("audit", "--require-proof")
    assert folder.write({binary: "evil"}).changes("quick", command="prove") == [
        ("modified", f"lib/quick/{binary.name}")
    ]
    folder.swhid("prove", "--reason", "rebuilt")
    folder.git("restore", "swhid.lock")
    folder.swhid("lock", "--reason", "rebuilt")
    assert binary.name in folder.swhid("review", "HEAD", code=1).out
    folder.git("restore", ".")
    folder.write({binary.with_name("other.so"): "evil"})
    assert folder.changes("quick", command="prove") == [("added", "lib/quick/other.so")]


def test_a_gem_for_another_platform(folder, registry, published):
    lock = "GEM\n  remote: https://rubygems.org/\n  specs:\n    base-2 (1.0)\n    quick (1.0.0-java)\n"
    folder.init().write({"Gemfile.lock": lock})
    for name in ("base-2-1.0", "quick-1.0.0-java"):
        folder.run("gem", "unpack", published / f"gems/{name}.gem", "--target", "vendor/gems")
    folder.commit().swhid("init")
    assert statuses(folder) == {"base-2": "ok", "quick": "ok"}
    assert "pkg:gem/quick@1.0.0 at java" in folder.swhid("audit").out


def test_a_hand_made_copy(folder, registry):
    folder.init().commit({"lib/q/quick.rb": EXTENSION["lib/quick.rb"]})
    folder.swhid("add", "lib/q", "--upstream", "pkg:gem/quick@1.0.0")
    assert [folder.listed()["quick"][key] for key in ("license", "supplier")] == ["MIT", "Ann"]
    for purl, saying in (("quick@9", "Could not find"), ("quick@%3E0", "exact"), ("--source@1", "plain name")):
        folder.refuses("add", "lib/q", "--upstream", f"pkg:gem/{purl}", saying=saying)
    for ref, saying in (("x86-mingw32", "no build for"), ("../x", "it is a platform")):
        folder.refuses("add", "lib/q", "--upstream", "pkg:gem/quick@1.0.0", "--ref", ref, saying=saying)


def test_the_locks_checksum(project, published):
    digest = hashlib.sha256((published / "gems/frob-1.0.0.gem").read_bytes()).hexdigest()
    checksums = f"\nCHECKSUMS\n  base-2 (1.0) sha256={digest}\n  frob (1.0.0) sha256={digest}\n"
    project.write({"Gemfile.lock": (project / "Gemfile.lock").read_text() + checksums})
    assert statuses(project, code=2) == {"base-2": "error", "frob": "ok"}


def test_a_private_gem_is_not_looked_up(project, registry):
    (project.replace("Gemfile.lock", "rubygems.org", "private.invalid") / "swhid.lock").unlink()
    project.swhid("init")
    registry.asked.clear()
    assert (set(statuses(project).values()), registry.asked) == ({"skipped"}, [])


def test_a_registry_that_is_down_is_not_asked_for_each_gem(project, registry):
    registry.is_down, registry.asked = True, []
    assert project.swhid("prove", code=2).out.count("gem cannot reach its registry") == 2
    for_both, registry.asked = len(registry.asked), []
    project.swhid("prove", "frob", code=2)
    assert for_both <= 2 * len(registry.asked)  # gem itself makes requests for each gem that it is given


def test_with_no_gem(project, tmp_path):
    assert "gem, which is not on PATH" in project.swhid("prove", env=without_clients(tmp_path)).out


def test_versions(registry, tmp_path):
    def versions(name):
        return client.versions(ReleaseRequest(parse_locked_origin(f"pkg:gem/{name}@9", b""), REGISTRY), str(tmp_path))

    assert sorted(versions("frob")) == ["1.0.0", "1.1.0", "2.0.0.rc1"]
    assert versions("quick") == ["1.0.0"]
    with pytest.raises(NoSuchPackage):
        versions("base")
    registry.is_down = True
    shutil.rmtree(tmp_path / "home/specs")
    with pytest.raises(Unreachable):
        versions("frob")
