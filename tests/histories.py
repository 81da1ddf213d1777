"""An upstream with a past, at the address that the catalogue has for zlib."""

import os
import random

from hand_made import PROJECT, zlib
from support import Folder

HOME = "https://github.com/madler/zlib"


def code(name, changed=(), lines=40):
    """A source file that has had the lines with these numbers rewritten."""
    return "".join(f"int {name}_{number}{'_new' * (number in changed)};\n" for number in range(lines))


def release(version, step):
    """With each step, upstream rewrites three more lines of each file."""
    changed = range(3 * step)
    header = zlib(version, at="")["zlib.h"] + code("header", changed)
    return {"zlib.h": header} | {f"{name}.c": code(name, changed) for name in ("inflate", "deflate", "trees")}


def under(folder, files):
    return {f"{folder}/{name}": text for name, text in files.items()}


def with_an_edit(files):
    return {name: text + "int ours;\n" for name, text in files.items()}


class Upstream(Folder):
    def tag(self, name, files=None):
        """Commits the files, if any, and gives the commit's id."""
        if files:
            self.commit(files)
        self.git("tag", "-m", name, name)
        return self.head

    @property
    def head(self):
        return self.git("rev-parse", "HEAD")


def hosting(addresses, tmp_path, monkeypatch):
    """Sends each address to its folder, with a cache of the test's own."""
    rules = "".join(f'[url "{folder.path.as_uri()}"]\ninsteadOf = {address}\n' for address, folder in addresses.items())
    settings = f"[include]\npath = {os.environ['GIT_CONFIG_GLOBAL']}\n[uploadpack]\nallowFilter = true\n{rules}"
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", str(Folder(tmp_path).write({"hosting": settings}) / "hosting"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def zlib_upstream(tmp_path, monkeypatch):
    """v1.2.7, v1.2.8, v1.2.9 and v1.3, one step apart."""
    upstream = Upstream(tmp_path / "zlib").init()
    for step, version in enumerate(("1.2.7", "1.2.8", "1.2.9", "1.3")):
        upstream.tag(f"v{version}", release(version, step))
    hosting({HOME: upstream}, tmp_path, monkeypatch)
    return upstream


def adopted(folder, files):
    """A project with these files in zlib/, after `init`."""
    folder.init().commit(PROJECT | under("zlib", files)).swhid("init")
    return folder.commit()


def tangled_history(upstream, seed):
    """Branches and merges, in which each commit has files of its own. Gives each commit's."""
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
