"""Tests detecting and describing the gems that Bundler installs in a project."""

import pytest
from records import COMMIT, Asked
from support import Folder, needs

HOME = "deps/ruby/3.3.0"
LOCK = f"""\
GIT
  remote: https://example.invalid/acme/quux-ruby.git
  revision: {COMMIT}
  specs:
    quux (0.3.0)

PATH
  remote: gems/own-1.0
  specs:
    own (1.0)

GEM
  remote: https://rubygems.org/
  specs:
    frob (1.2.3-x86_64-linux)
      http-2 (~> 1.0)
    http-2 (1.0.2)

GEM
  remote: https://gems.example.invalid/
  specs:
    secret (2.0.rc1)

CHECKSUMS
  http-2 (1.0.2) sha256=00
"""


@pytest.mark.parametrize("lock", ["Gemfile.lock", "gems.locked"])
def test_each_source_of_a_lock(folder, lock):
    names = ["frob-1.2.3-x86_64-linux", "frob-1.2.3-arm64-darwin-23", "http-2-1.0.2", "secret-2.0.rc1", "iso-639-0.3"]
    folder.write({lock: LOCK} | {f"{HOME}/gems/{name}/a.rb": "" for name in names})
    folder.write({f"{HOME}/bundler/gems/quux-ruby-{COMMIT[:12]}/a.rb": "", f"{HOME}/cache/http-2-1.0.2.gem": ""})
    folder.write({f"{HOME}/extensions/x/3.3.0/http-2-1.0.2/a.so": "", f"{HOME}/gems/http-2-1.0.2/gems/in-1.0/a": ""})
    asked = Asked("bundler", folder, HOME)
    libraries = asked.libraries().values()
    assert sorted((each.identity.label, each.purl) for each in libraries) == [
        *[("frob 1.2.3", "pkg:gem/frob@1.2.3")] * 2,
        ("http-2 1.0.2", "pkg:gem/http-2@1.0.2"),
        ("iso-639 0.3", None),
        ("quux 0.3.0", None),
        ("secret 2.0.rc1", None),
    ]
    assert len({each.key for each in libraries}) == 6
    assert {each.identity.lead_ref for each in libraries} == {None, COMMIT}
    assert (asked.places(), asked.not_libraries()) == ({"deps": False}, {"cache", "extensions", "bundler"})
    assert Asked("bundler", folder, f"{HOME}/gems/http-2-1.0.2").libraries()[""].purl == "pkg:gem/http-2@1.0.2"


def test_a_section_with_a_private_remote_too_gives_no_package_url(folder):
    lock = LOCK.replace("  remote: https://rubygems", "  remote: https://example.invalid/\n  remote: https://rubygems")
    folder.write({"Gemfile.lock": lock, "vendor/cache/http-2-1.0.2.gem": ""})
    library = Asked("bundler", folder, "vendor").libraries()["cache/http-2-1.0.2.gem"]
    assert (library.identity.label, library.purl) == ("http-2 1.0.2", None)


def test_the_projects_own_gems_and_test_data_are_no_places(folder):
    files = ["gems/own-1.0/a.rb", "gems/tool-2.0/a.rb", "cache/page-1.0/a", f"spec/fixtures/{HOME}/gems/frob-1.2.3/a"]
    assert Asked("bundler", folder.write({"Gemfile.lock": LOCK} | dict.fromkeys(files, ""))).places() == {}


@pytest.mark.parametrize(
    "body",
    [
        "Gem::Specification.new do |s|\n  s.name = 'frob' # 'no'\n  s.version = \"1.2.3\".freeze\n",
        "Gem::Specification.new do |s|\n  s.name = %q{frob}\n  # s.version = '9'\n  s.version = %q{1.2.3}\n",
        "Gem::Specification.new 'frob', '1.2.3' do |s|\n",
        "Gem::Specification.new do |s|\n  s.name = NAME\n  s.version = File.read('V1')\n",
    ],
)
def test_a_gemspec_is_read_as_text(folder, body):
    rest = 's.licenses = %w[MIT]\ns.authors = ["Ann", "Bo"]\ns.metadata["source_code_uri"] = "https://github.com/a/b"'
    folder.write({"x/frob.gemspec": body + rest, "x/lib/frob/version.rb": "VERSION = '1.2.3'" * ("NAME" in body)})
    described = Asked("bundler", folder).describe("x")
    identity, is_its_own = described.identity, described.is_from_own_manifest
    assert (identity.name, identity.stated_version, identity.version, is_its_own) == ("frob", "1.2.3", None, True)
    assert (identity.license, identity.supplier, identity.lead) == ("MIT", "Ann", "https://github.com/a/b")


def gemspec(name, version):
    fields = f"s.summary = 'a'; s.authors = ['Ann']; s.license = 'MIT'; s.files = ['lib/{name}.rb']"
    return {"a.gemspec": f"Gem::Specification.new('{name}', '{version}') {{ |s| {fields} }}", f"lib/{name}.rb": version}


@needs("bundle")
@pytest.mark.installs
def test_what_bundler_installs_and_its_bump(folder, tmp_path):
    env = {"HOME": tmp_path / "home"}
    checkout = Folder(tmp_path / "quux-ruby").init().commit(gemspec("quux", "0.3.0"))
    source = Folder(tmp_path / "source").write(gemspec("frob", "1.0.0"))
    folder.init().write({"vendor/cache/.keep": ""})
    source.run("gem", "build", "a.gemspec", "-o", folder / "vendor/cache/frob-1.0.0.gem", env=env)
    folder.write({"Gemfile": f"gem 'frob'\ngem 'quux', git: '{checkout.path}'\n"})
    folder.run("bundle", "install", env=env | {"BUNDLE_PATH": "stuff"})
    folder.run("bash", "-c", "rm -rf stuff/ruby/*/bundler/gems/*/.git stuff/ruby/*/cache/bundler")
    (folder / ".gitignore").write_text("/vendor\n")
    folder.commit().swhid("init")
    rows = {name: (row["version"], row["license"], row["purl"]) for name, row in folder.listed().items()}
    assert list(folder.lock["paths"]) == ["stuff"]
    assert (rows["frob"], rows["quux"][0]) == (("1.0.0", "MIT", None), "0.3.0")

    checkout.commit(gemspec("quux", "0.4.0"))
    (line,) = [each for each in folder.swhid("update", "quux", code=2).text.splitlines() if "bundle update" in each]
    folder.run("bash", "-c", line, env=env)
    folder.run("bash", "-c", "rm -rf stuff/ruby/*/bundler/gems/*/.git stuff/ruby/*/cache/bundler")
    assert "quux 0.3.0 → 0.4.0" in folder.commit().swhid("lock").text
