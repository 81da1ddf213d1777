"""Tests that `review` passes a correct upgrade, and fails it after any one further change.

The releases, and the ways in which the project adapts them, are random. The vendored copies are made here by plain
edits, without any of the code under test.
"""

import json
import random
import re
import shutil

import pytest
from registries import tarball
from support import Folder, build_wheel, seeds

pytestmark = pytest.mark.installs
HOME = "app/_vendor/lib"
ORIGINS = ["git", "archive", "wheel"]


class Story:
    """Two random releases of a library, and the changes that a project makes when it vendors either."""

    def __init__(self, seed):
        self.random = chance = random.Random(seed)
        self.origin = ORIGINS[seed % len(ORIGINS)]
        names = ["__init__.py", *(f"{chance.choice(['', 'sub/', 'sub/deep/'])}m{number}.py" for number in range(8))]
        self.first = {f"lib/{name}": self.module(name) for name in names}
        self.first |= {"extra/far.py": self.module("far"), "tests/stub.py": self.module("stub")}
        self.edited, self.from_patch, self.pruned, self.dropped, renamed, self.plain, *_ = chance.sample(names[1:], 6)
        self.second = {path: f"# 2.0\n{text}" if chance.random() < 0.6 else text for path, text in self.first.items()}
        del self.second[f"lib/{self.dropped}"]
        self.second[f"lib/moved/{renamed}"] = self.second.pop(f"lib/{renamed}")
        self.second["lib/new.py"] = self.module("new")
        habits = ("prunes", "moves", "rewrites", "edits", "patches", "adds", "crlf", "takes new")
        self.habits = {habit for habit in habits if chance.random() < 0.5}

    def module(self, name):
        stem = re.sub(r"\W", "_", name)
        return "import base\nimport json\n" + "".join(f"{stem}_{n} = {self.random.random()}\n" for n in range(15))

    def copy_of(self, release):
        files = {path.removeprefix("lib/"): text for path, text in release.items() if path.startswith("lib/")}
        steps = {
            "prunes": lambda: files.pop(self.pruned),
            "moves": lambda: files.update({"far.py": release["extra/far.py"]}),
            "edits": lambda: files.update({self.edited: files[self.edited] + "ours = 1\n"}),
            "patches": lambda: files.update({self.from_patch: files[self.from_patch] + "patched = 1\n"}),
            "adds": lambda: files.update({"BUILD": "our own\n"}),
        }
        for habit in sorted(self.habits & steps.keys()):
            steps[habit]()
        if "takes new" not in self.habits:
            files.pop("new.py", None)
        if "rewrites" in self.habits:
            return {name: text.replace("import base", "from app._vendor import base") for name, text in files.items()}
        return {name: text.replace("\n", "\r\n") for name, text in files.items()} if "crlf" in self.habits else files

    def patch_file(self):
        last = self.first[f"lib/{self.from_patch}"].splitlines()[-1]
        return f"--- a/{self.from_patch}\n+++ b/{self.from_patch}\n@@ -17 +17,2 @@\n {last}\n+patched = 1\n"

    def publish(self, home, version, files):
        """Publish a release, and return the arguments with which `add` refers to it."""
        if self.origin == "wheel":
            build_wheel(home / "index", "lib", version, files)
            return ["--upstream", f"pkg:pypi/lib@{version}"]
        if self.origin == "archive":
            (home / f"lib-{version}.tar.gz").write_bytes(tarball(f"lib-{version}", files))
            return ["--upstream", f"../lib-{version}.tar.gz"]
        upstream = Folder(home / "upstream").init()
        upstream.git("rm", "-rq", "--ignore-unmatch", ".")
        upstream.commit(files).git("tag", f"v{version}")
        return ["--upstream", "../upstream", "--ref", f"v{version}"]


def file_changes(story, copy):
    """Return shell commands, by description, that each change the files in a way that `review` must not pass."""
    name = story.random.choice(sorted(set(copy) - {"new.py", "BUILD"}))
    path = f"{HOME}/{name}"
    return {
        "a line added": f"echo 'evil()' >> {path}",
        "a line removed": f"sed -i 9d {path}",
        "a space added": f"sed -i '9s/ = /  = /' {path}",
        "a space at a line's end": rf"sed -i -E '9s/(\r?)$/ \1/' {path}",
        "removed": f"rm {HOME}/{story.plain}",
        "executable": f"chmod +x {path}",
        "renamed": f"mv {path} {HOME}/other.py",
        "swapped for another of upstream's": f"cp ../stub.py {path}",
        "another of upstream's added": f"cp ../stub.py {HOME}/stub.py",
        "an empty file added": f"mkdir {HOME}/json && touch {HOME}/json/__init__.py",
        "an import sent elsewhere": f"sed -i 's/^import json/from app._vendor import json/' {path}",
        "an import turned": f"sed -i 's/^import base/from app._vendor &/;t;s/^from .* import/import/' {path}",
        "a link": f"ln -sf __init__.py {HOME}/{story.plain}",
    }


def lock_changes(text, chance):
    """Yield variants of the lock that each change one value. Reasons are free text, so they are left alone."""
    lines = text.splitlines(keepends=True)
    for number in chance.sample(range(2, len(lines)), len(lines) - 2):
        is_file = re.match(r" *100\d{3} ", lines[number])
        value = re.match(r" *(?!reason)[\w-]+: (?!\|)", lines[number])
        places = [
            found.start() for found in re.finditer("[0-9a-z]", lines[number]) if value and found.start() >= value.end()
        ]
        if places and not is_file:
            place = chance.choice(places)
            other = "7" if lines[number][place] != "7" else "8"
            yield "".join(
                [*lines[:number], lines[number][:place], other, lines[number][place + 1 :], *lines[number + 1 :]]
            )


def status(project):
    done = project.swhid("review", "main", "--format", "json", code=None)
    assert json.loads(done.out)["ok"] == (done.returncode == 0)
    return done.returncode


@pytest.mark.parametrize("seed", seeds(9))
def test_an_honest_bump_passes_and_no_other(folder, tmp_path, monkeypatch, seed):
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path / "index"))
    story = Story(seed)
    folder.init().write({"app/__init__.py": "", "app/_vendor/base.py": "", "app/_vendor/json.py": ""})
    folder.write({"fix.patch": story.patch_file(), "../stub.py": story.second["tests/stub.py"]})
    for version, release in (("1.0", story.first), ("2.0", story.second)):
        shutil.rmtree(folder / HOME, ignore_errors=True)
        Folder(folder / HOME).write(story.copy_of(release))
        add = ["add", HOME, *story.publish(tmp_path, version, release), "--reason", "ours"]
        folder.swhid(*add, *(["--patches", "fix.patch"] if "patches" in story.habits else []))
        folder.commit().git("checkout", "-qb", version)

    folder.swhid("review", "main")

    changes = file_changes(story, story.copy_of(story.second))
    for what in story.random.sample(sorted(changes), 3):
        folder.run("sh", "-c", changes[what])
        assert folder.git("status", "--porcelain"), what
        folder.swhid(*story.random.choice([add, ["lock", "--reason", "trust me"]]))
        assert status(folder) == 1, what
        folder.run("sh", "-c", "git reset -q --hard && git clean -qfd")
    honest = (folder / "swhid.lock").read_text()
    for text, _ in zip(lock_changes(honest, story.random), range(3), strict=False):
        assert status(folder.write({"swhid.lock": text})), set(text.splitlines()) - set(honest.splitlines())
