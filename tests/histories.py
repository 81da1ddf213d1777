"""Upstream repositories with several releases, which stand in for zlib at its URL in the catalogue."""

import os
import random

from hand_made import PROJECT, zlib
from support import Folder

HOME = "https://github.com/madler/zlib"


def code(name, changed=(), lines=40):
    """Return the text of a source file. The lines whose numbers are in `changed` differ from the original."""
    return "".join(f"int {name}_{number}{'_new' * (number in changed)};\n" for number in range(lines))


def release(version, step):
    """Return the files of a release of zlib. Each step changes three more lines in every file."""
    changed = range(3 * step)
    header = zlib(version, at="")["zlib.h"] + code("header", changed)
    return {"zlib.h": header} | {f"{name}.c": code(name, changed) for name in ("inflate", "deflate", "trees")}


def under(folder, files):
    """Return the files with `folder/` before each name."""
    return {f"{folder}/{name}": text for name, text in files.items()}


def with_an_edit(files):
    """Return the files with a line of local code added to each."""
    return {name: text + "int ours;\n" for name, text in files.items()}


class Upstream(Folder):
    """A git repository that a library is copied from."""

    def tag(self, name, files=None):
        """Commit the files, if any, tag HEAD, and return the commit's id."""
        if files:
            self.commit(files)
        self.git("tag", "-m", name, name)
        return self.head

    @property
    def head(self):
        return self.git("rev-parse", "HEAD")


def hosting(addresses, tmp_path, monkeypatch):
    """Make git fetch each URL from its local folder, and give the test its own download cache."""
    rules = "".join(f'[url "{folder.path.as_uri()}"]\ninsteadOf = {address}\n' for address, folder in addresses.items())
    settings = f"[include]\npath = {os.environ['GIT_CONFIG_GLOBAL']}\n[uploadpack]\nallowFilter = true\n{rules}"
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", str(Folder(tmp_path).write({"hosting": settings}) / "hosting"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def zlib_upstream(tmp_path, monkeypatch):
    """Return a repository at zlib's URL with the tags v1.2.7, v1.2.8, v1.2.9 and v1.3, one step apart."""
    upstream = Upstream(tmp_path / "zlib").init()
    for step, version in enumerate(("1.2.7", "1.2.8", "1.2.9", "1.3")):
        upstream.tag(f"v{version}", release(version, step))
    hosting({HOME: upstream}, tmp_path, monkeypatch)
    return upstream


def adopted(folder, files):
    """Commit a project with these files in zlib/, run `init`, and commit the lock."""
    folder.init().commit(PROJECT | under("zlib", files)).swhid("init")
    return folder.commit()


def tangled_history(upstream, seed):
    """Add random branches and merges in which no two commits have the same files. Return the files by commit."""
    chance, trees, files = random.Random(seed), {}, release("1.0", 0)
    trees[upstream.commit(files).head] = files
    for number in range(14):
        start, other = chance.choice(list(trees)), chance.choice(list(trees))
        upstream.git("checkout", "-qB", f"b{number}", start)
        if number % 4 == 3:
            upstream.git("merge", "-q", "--no-commit", "--no-ff", "-s", "ours", other)
        name = chance.choice(["inflate.c", "deflate.c", "trees.c"])
        files = trees[start] | {name: trees[start][name] + f"int from_{number};\n"}
        trees[upstream.commit(files).head] = files
    return trees
