"""Tests the git hooks with real commits and pushes, under pre-commit, under prek and as plain hook scripts."""

import json
import os
import re
from pathlib import Path

import pytest
from support import ROOT, ZLIB, Folder, Venv, build_wheel, needs

pytestmark = pytest.mark.usefixtures("new_processes")
EDIT = {"vendor/zlib/inflate.c": "int inflatE;\n"}
FRAMEWORKS = [pytest.param(name, marks=pytest.mark.index) for name in ("pre-commit", "prek")]


@pytest.fixture
def install(request, runner):
    def install(project):
        if runner == "plain":
            project.commit().git("config", "core.hooksPath", ROOT / "hooks")
            return project
        source = request.getfixturevalue("source_repository")
        hooks = [{"id": "swhid-verify"}, {"id": "swhid-lock"}, {"id": "swhid-sbom", "stages": ["manual"]}]
        repos = [{"repo": source.path.as_uri(), "rev": source.git("rev-parse", "HEAD"), "hooks": hooks}]
        project.commit({".pre-commit-config.yaml": json.dumps({"exclude": "^vendor/", "repos": repos})})
        project.run(runner, "install", "-t", "pre-commit", "-t", "pre-merge-commit")
        return project

    return install


def blocked(project, *arguments, naming="vendor/zlib/inflate.c"):
    head = project.git("rev-parse", "HEAD")
    assert naming in project.run("git", "commit", "-m", "x", *arguments, code=1).text
    assert project.git("rev-parse", "HEAD") == head


@pytest.mark.parametrize("runner", [*FRAMEWORKS, "plain"])
class TestCommits:
    def test_every_way_of_committing_drift_is_blocked(self, locked, install):
        project = install(locked).write(EDIT)
        blocked(project, "-a")
        blocked(project, "vendor/zlib/inflate.c")
        project.git("add", "-A")
        blocked(project)
        project.swhid("lock")
        blocked(project)  # the lock is regenerated, but not staged
        project.git("commit", "-am", "accepted")
        project.git("rm", "-q", "vendor/zlib/inflate.c")
        blocked(project)

    def test_only_what_is_committed_counts(self, locked, install):
        project = install(locked).write(EDIT | {"vendor/zlib/scratch": "x", "main.c": "mine"})
        project.git("commit", "-m", "mine", "main.c")
        project.git("add", "vendor/zlib/inflate.c")
        blocked(project.write(ZLIB))  # the edit is still staged, although it is undone on disk

    def test_linked_worktree(self, locked, install):
        install(locked).git("worktree", "add", "-q", "../linked")
        linked = Folder(locked / "../linked")
        linked.write({"main.c": "mine"}).git("commit", "-am", "mine")
        blocked(linked.write(EDIT), "-a")

    def test_submodule(self, with_submodule, install):
        with_submodule.swhid("init")
        project = install(with_submodule)
        project.write({"main.c": "mine", "deps/fmt/scratch": "x"}).git("commit", "-am", "mine")
        blocked(project.write({"main.c": "more", "deps/fmt/inner/i.c": "x"}), "main.c", naming="deps/fmt/inner/i.c")
        project.git("-C", "deps/fmt/inner", "restore", ".")
        project.git("-C", "deps/fmt", "checkout", "-q", "HEAD~")
        blocked(project, "-a", naming="deps/fmt is recorded in git at")

    @pytest.mark.installs
    def test_packages_are_the_projects_or_visibly_skipped(self, locked, install, tmp_path):
        wheel = build_wheel(tmp_path, "demo")
        locked.write({".gitignore": ".venv\n"}).swhid("add", "--wheel", wheel)
        project = install(locked)
        assert "demo: skipped" in project.run("git", "commit", "--allow-empty", "-m", "x").text
        site = Venv(project / ".venv").install("--link-mode=copy", wheel).site
        (site / "demo/__init__.py").write_text("edited")
        blocked(project, "--allow-empty", naming="demo/__init__.py")


@pytest.mark.parametrize("runner", [*FRAMEWORKS, "plain"])
@pytest.mark.parametrize("how", [[], ["-a"], ["--", "inflate.c"]], ids=["staged", "all", "path"])
def test_the_undo_leaves_what_the_commit_did_not_take(locked, install, runner, how, kept):
    project = install(locked).write({"vendor/zlib/inflate.c": "half staged\n"})
    project.git("add", "vendor")
    mine = {"vendor/zlib/scratch": "untracked\n", "vendor/zlib/sub/zconf.h": "unstaged\n", **EDIT}
    user = Folder(project.write(mine) / "vendor/zlib")
    report = user.run("git", "commit", "-m", "x", *how, code=1).text
    # With a hook framework, the user may not have swhid-ci on PATH.
    user.run("sh", "-ec", pasted(report), env=None if runner == "plain" else {"PATH": os.defpath})
    taken = {"-a": ["vendor/zlib/sub/zconf.h", *EDIT], "--": [*EDIT]}.get("".join(how[:1]), [])
    assert {name: (project / name).read_text() for name in mine} == mine | {name: ZLIB[name] for name in taken}
    assert {"half staged\n", *map(mine.get, taken)} <= {path.read_text() for path in kept.glob("*") if path.is_file()}
    user.git("commit", "--allow-empty", "-m", "x", *how)


def pasted(report):
    return re.search(r"To undo it:\n\W*?([\w/].*)", report)[1]


@pytest.mark.parametrize("runner", ["prek"])
@pytest.mark.parametrize("standing", ["", "api/vendor", "web"])
@pytest.mark.parametrize("command", ["git commit -am x", "prek run --all-files"])
def test_the_undo_of_a_sub_project_works_where_the_user_stands(folder, runner, standing, command):
    hook = {"id": "s", "name": "s", "entry": "swhid-ci verify --hook", "language": "system", "pass_filenames": False}
    config = {"repos": [{"repo": "local", "hooks": [hook | {"always_run": True}]}]}
    api = Folder(folder.init() / "api").write(ZLIB | {".pre-commit-config.yaml": json.dumps(config)})
    api.swhid("init")
    folder.commit({".pre-commit-config.yaml": "repos: []", "web/a": ""}).run(runner, "install")
    user = Folder(folder / standing)
    api.write(EDIT)
    user.run("sh", "-ec", pasted(user.run("sh", "-c", command, code=1).text))
    api.swhid("verify")


@pytest.mark.parametrize("runner", FRAMEWORKS)
def test_outside_a_commit(locked, install, runner):
    project = install(locked)
    manual = [runner, "run", "--hook-stage", "manual", "--all-files"]
    project.swhid("export", "--format", "cyclonedx", "--output", "sbom.cdx.json")
    project.run(*manual, "swhid-sbom")
    done = project.write(EDIT).run(runner, "run", "--all-files", code=1)
    assert "vendor/zlib/inflate.c" in done.text
    assert project.git("diff", "swhid.lock") == ""
    project.run(*manual, "swhid-lock", code=1)  # a hook that changes a file counts as failed
    project.run(runner, "run", "--all-files")
    assert "does not match" in project.run(*manual, "swhid-sbom", code=1).text


@pytest.mark.parametrize("runner", ["plain"])
def test_plain_hook_with_a_lock_in_a_subdirectory(folder, install):
    Folder(folder.init() / "svc").write(ZLIB).swhid("init")
    install(folder).git("config", "swhid.lock", "svc/swhid.lock")
    folder.git("worktree", "add", "-q", "../linked")
    for top in (folder, Folder(folder / "../linked")):
        top.git("commit", "--allow-empty", "-m", "fine")
        blocked(Folder(top / "svc").write(EDIT), "-a")


@pytest.mark.parametrize("runner", ["plain"])
def test_pre_push(locked, install, tmp_path):
    project = install(locked)
    project.git("remote", "add", "origin", Folder(tmp_path / "remote").init("--bare"))
    project.write(EDIT).git("push", "origin", "main", "main:spare")  # the first commit is older than the lock
    project.git("push", "origin", ":spare")
    assert "vendor/zlib/inflate.c" in project.commit().write(ZLIB).run("git", "push", "origin", "main", code=1).err
    project.commit().git("push", "origin", "main:new", code=1)  # the tip passes, but its parent has drift
    project.git("-c", "swhid.tipOnly=true", "push", "origin", "main")
    project.git("push", "origin", "main~:refs/heads/old", code=1)
    project.git("rm", "-q", "swhid.lock")
    assert "holds no swhid.lock" in project.commit().commit().run("git", "push", "origin", "main", code=1).err


@pytest.mark.parametrize("runner", [*FRAMEWORKS, "plain"])
def test_a_clean_merge_is_checked_too(locked, install):
    install(locked).git("checkout", "-q", "-b", "drifted")
    locked.commit(EDIT).git("checkout", "-q", "main")
    assert "vendor/zlib/inflate.c" in locked.run("git", "merge", "--no-ff", "-m", "x", "drifted", code=1).text


@pytest.mark.parametrize("runner", FRAMEWORKS)
def test_the_activated_environment_is_found_behind_the_hooks_own(locked, install, tmp_path):
    venv = Venv(tmp_path / "active").install("--link-mode=copy", build_wheel(tmp_path, "demo"))
    locked.swhid("add", "--package", "demo", "--python", venv.path)
    (venv.site / "demo/__init__.py").write_text("edited")
    script = f". {venv.path}/bin/activate; export VIRTUAL_ENV_PROMPT=active; git commit --allow-empty -m x"
    assert "demo/__init__.py" in install(locked).run("bash", "-c", script, code=1).text


@pytest.mark.parametrize("runner", ["plain"])
def test_only_a_branch_from_before_the_lock_goes_without_it(locked, install):
    install(locked).git("rm", "-q", "swhid.lock")
    blocked(locked, naming="no swhid.lock")
    locked.git("checkout", "-qf", "-b", "old", "main~2")
    assert "skipped" in locked.run("git", "commit", "--allow-empty", "-m", "x").err
    locked.git("config", "swhid.lock", "typo.lock")
    blocked(locked, "--allow-empty", naming="no typo.lock")


@pytest.fixture
def published(locked, tmp_path):
    locked.git("remote", "add", "origin", Folder(tmp_path / "remote").init("--bare"))
    locked.git("push", "-qu", "origin", "main")
    return locked


@pytest.mark.index
@needs("npm")
@pytest.mark.parametrize("manager", ["lefthook", "lefthook with stdin", "husky", "pre-commit", "prek", "wheel"])
def test_a_push_is_checked_under_every_manager(published, manager, tmp_path, source_repository, own_wheel):
    tool, env = manager.split()[0], {}
    if tool in ("lefthook", "husky"):
        published.run("npm", "install", "--silent", "--ignore-scripts", "--prefix", tmp_path, tool)
    if tool == "lefthook":
        env["LEFTHOOK_BIN"] = next(tmp_path.glob("node_modules/lefthook-*/bin/lefthook"))
        job = {"run": "swhid-ci hook pre-push", "use_stdin": "stdin" in manager}
        published.commit({"lefthook.yml": json.dumps({"pre-push": {"commands": {"swhid": job}}})}).run(
            env["LEFTHOOK_BIN"], "install"
        )
    elif tool == "husky":
        published.commit({".husky/pre-push": "swhid-ci hook pre-push\n"}).run(tmp_path / "node_modules/.bin/husky")
    elif tool == "wheel":
        published.run(Venv(tmp_path / "venv").install(own_wheel).path / "bin/swhid-ci", "install-hooks")
    else:
        source = {"repo": source_repository.path.as_uri(), "rev": source_repository.git("rev-parse", "HEAD")}
        published.commit(
            {".pre-commit-config.yaml": json.dumps({"repos": [source | {"hooks": [{"id": "swhid-push"}]}]})}
        )
        published.run(tool, "install", "-t", "pre-push")
    published.commit({"main.c": "mine"}).git("push", env=env)
    published.commit(EDIT).commit(ZLIB)
    assert "vendor/zlib/inflate.c" in published.run("git", "push", env=env, code=1).text


def test_install_hooks_writes_the_plain_hooks_and_spares_others(repo):
    repo.write({".git/hooks/pre-push": "mine"}).refuses("install-hooks", saying="add `swhid-ci hook pre-push` to it")
    assert (repo / ".git/hooks/pre-push").read_text() == "mine"
    repo.swhid("install-hooks", "--dir", "ours")
    assert all((repo / "ours" / hook.name).read_bytes() == hook.read_bytes() for hook in (ROOT / "hooks").iterdir())


@pytest.mark.parametrize("broken", ["a", "b"])
def test_every_lock_of_a_monorepo_is_checked(published, broken):
    for name in "ab":
        Folder(published / name).write(ZLIB).swhid("init")
        published.git("config", "--add", "swhid.lock", f"{name}/swhid.lock")
    published.commit().swhid("install-hooks")
    published.git("push")
    blocked(published.write({f"{broken}/vendor/zlib/inflate.c": "x"}), "-a", naming=f"differs from {broken}/swhid.lock")
    published.swhid("verify", "--lock", "a/swhid.lock", "--lock", "b/swhid.lock", code=1)
    published.commit().git("push", code=1)


@pytest.mark.parametrize("bad", [0, 3, 6])
def test_one_bad_commit_among_many(published, bad):
    commits = []
    for number in range(7):
        commits.append(
            published.commit({**ZLIB, "main.c": str(number), **(EDIT if number == bad else {})}).git(
                "rev-parse", "HEAD"
            )
        )
    assert f"In commit {commits[bad]}" in published.swhid("hook", "pre-push", code=1).err


def test_a_mistyped_lock_does_not_pass_a_push(published):
    published.commit().git("config", "swhid.lock", "typo.lock")
    published.refuses("hook", "pre-push", saying="no commit has typo.lock")


def test_a_servers_hook_under_explicit_bare_repositories(published, tmp_path):
    hook = "#!/bin/sh\nwhile read old new ref; do swhid-ci verify --rev $new || exit 1; done\n"
    (Folder(tmp_path / "remote").write({"hooks/pre-receive": hook}) / "hooks/pre-receive").chmod(0o755)
    settings = Path(os.environ["GIT_CONFIG_GLOBAL"]).read_text() + "[safe]\nbareRepository = explicit\n"
    env = {"GIT_CONFIG_GLOBAL": Folder(tmp_path).write({"explicit": settings}) / "explicit"}
    published.commit().git("push", env=env)
    assert "inflate.c" in published.commit(EDIT).run("git", "push", env=env, code=1).err


@pytest.mark.parametrize("runner", FRAMEWORKS)
@pytest.mark.parametrize("launcher", ["uv", "poetry"])
def test_an_environment_outside_the_project_is_found(locked, install, tmp_path, launcher):
    venv = Venv(tmp_path / "outside").install("--link-mode=copy", build_wheel(tmp_path, "demo"))
    locked.write({"pyproject.toml": '[project]\nname = "app"\nversion = "1"\n'}).swhid(
        "add", "--package", "demo", "--python", venv.path
    )
    (venv.site / "demo/__init__.py").write_text("edited")
    # These two variables are all that `poetry run` sets.
    as_poetry = ["env", f"VIRTUAL_ENV={venv.path}", f"PATH={venv.path}/bin:{os.environ['PATH']}"]
    prefix = ["env", f"UV_PROJECT_ENVIRONMENT={venv.path}", "uv", "run", "--no-sync"] if launcher == "uv" else as_poetry
    assert "demo/__init__.py" in install(locked).run(*prefix, "git", "commit", "--allow-empty", "-m", "x", code=1).text


def test_install_hooks_beside_a_lock_further_down(locked):
    service = Folder(locked / "svc").write(ZLIB)
    service.swhid("init")
    locked.commit()
    service.swhid("install-hooks")
    for place in (service, locked):
        blocked(place.write(EDIT), "-a")
        locked.git("restore", ".")


def test_a_tag_counts_where_the_refs_are_not_given(published):
    published.commit(EDIT).git("tag", "-m", "x", "v1")
    published.git("reset", "--hard", "HEAD~")
    published.swhid("hook", "pre-push", code=1)
