"""Tests the GitHub action's review, the GitLab example and the lefthook configuration on real repositories."""

import re
import shutil

import pytest
import yaml
from support import ROOT, SWHID_CI, Folder, needs

MINE = "vendor/zlib/inflate.c"
STEP = yaml.safe_load((ROOT / "action.yml").read_text())["runs"]["steps"][-1]
GITLAB = yaml.safe_load((ROOT / "examples/ci/gitlab.yml").read_text())


def patch(project, path):
    project.write({path: "patched\n"}).swhid("lock")
    return project.commit()


class Forge:
    """A hosted repository with a topic branch, which may patch MINE, and a main that has since patched vendor/other."""

    def __init__(self, origin, is_patched):
        self.origin, self.code = origin, int(is_patched)
        origin.commit({"vendor/other/a.c": "1"}).swhid("add", "vendor/other")
        self.stale = origin.commit().git("rev-parse", "HEAD")
        origin.git("config", "uploadpack.allowAnySHA1InWant", "true")
        origin.git("checkout", "-qb", "topic")
        (patch(origin, MINE) if is_patched else origin).commit({"README": "1"})
        origin.git("checkout", "-q", "main")
        patch(origin, "vendor/other/a.c")

    def merge(self, into, other):
        self.origin.git("checkout", "-q", *into)
        self.origin.git("merge", "-q", "--no-ff", "-m", "merge", other)
        return self.id("HEAD")

    def id(self, name):
        return self.origin.git("rev-parse", name)

    def pull_request(self, name="pull_request"):
        merge = self.merge(["--detach", "main"], "topic")
        self.origin.git("update-ref", "refs/pull/1/merge", merge)
        self.origin.git("checkout", "-q", "main")
        return {
            "GITHUB_EVENT_NAME": name,
            "GITHUB_SHA": merge if name == "pull_request" else self.id("main"),
            "github.event.pull_request.base.sha": self.stale,
            "github.event.pull_request.head.sha": self.id("topic"),
        }

    def checkout(self, ref, depth=1):
        """Check out a ref in the way that actions/checkout does, and return the clone."""
        shutil.rmtree(self.origin / "../checkout", ignore_errors=True)
        clone = Folder(self.origin.path.parent / "checkout").init()
        clone.git("remote", "add", "origin", self.origin.path.as_uri())
        wanted = [f"--depth={depth}"] if depth else ["+refs/heads/*:refs/remotes/origin/*"]
        clone.git("fetch", "-q", "origin", *wanted, self.id(ref))
        clone.git("checkout", "-q", "--detach", self.id(ref))
        return clone


def review(clone, context, code):
    context = {"inputs.lock": "swhid.lock", "inputs.review": "fail"} | context
    summary = clone.write({"../summary": ""}) / "../summary"
    env = {key: context.get(key) for key in ("GITHUB_EVENT_NAME", "GITHUB_SHA")}
    for key, expression in STEP["env"].items():
        env[key] = next(filter(None, map(context.get, re.findall(r"[\w.]+", expression))), "")
    env |= {"SWHID_CI_PROGRAM": SWHID_CI, "GITHUB_STEP_SUMMARY": summary}
    return clone.run("bash", "-eo", "pipefail", "-c", STEP["run"], env=env, code=code).text + summary.read_text()


@pytest.fixture(params=[False, True], ids=["clean", "patched"])
def forge(request, locked):
    return Forge(locked, request.param)


def reviews_only_the_topic(forge, clone, context):
    said = review(clone, context, forge.code)
    assert ("inflate.c" in said, "vendor/other" in said) == (bool(forge.code), False)


@pytest.mark.parametrize("depth", [1, 0])
@pytest.mark.parametrize("ref", ["refs/pull/1/merge", "topic"])
def test_a_pull_request_is_reviewed_without_its_bases_changes(forge, ref, depth):
    event = forge.pull_request()
    reviews_only_the_topic(forge, forge.checkout(ref, depth), event)


@pytest.mark.parametrize("ref", ["refs/pull/1/merge", "topic"])
def test_the_authors_own_merge_is_not_taken_for_githubs(forge, ref):
    forge.merge(["topic"], "main")
    event = forge.pull_request()
    reviews_only_the_topic(forge, forge.checkout(ref), event)


def test_pull_request_target_must_check_out_the_pull_request(forge):
    event = forge.pull_request("pull_request_target")
    said = review(forge.checkout("main"), event | {"inputs.review": "report"}, 2)
    for ref in (re.search(r"`ref: (\w+)`", said)[1], "refs/pull/1/merge"):
        reviews_only_the_topic(forge, forge.checkout(ref), event)


def test_a_merge_queue_is_reviewed_against_its_base(forge):
    queued = forge.merge(["--detach", "main"], "topic")
    event = {"GITHUB_EVENT_NAME": "merge_group", "github.event.merge_group.base_sha": forge.id("main")}
    reviews_only_the_topic(forge, forge.checkout(queued), event)


@pytest.mark.parametrize("base", ["main", "origin/main", "0" * 40, "a commit"])
def test_a_push_is_reviewed_against_the_base_that_is_given(forge, base):
    forge.merge(["topic"], "main")
    forge.origin.git("checkout", "-q", "main")
    event = {"GITHUB_EVENT_NAME": "push", "inputs.base": forge.id("main") if base == "a commit" else base}
    reviews_only_the_topic(forge, forge.checkout("topic"), event)


def test_a_base_or_a_history_that_cannot_be_fetched(locked):
    forge = Forge(locked, is_patched=False)
    event = forge.pull_request()
    assert "Cannot find the base mian" in review(forge.checkout("topic"), event | {"inputs.base": "mian"}, 2)
    for depth, code, saying in ((1, 2, "fetch-depth: 0"), (0, 0, "")):
        clone = forge.checkout("refs/pull/1/merge", depth)
        clone.git("remote", "set-url", "origin", clone / "no-access")
        assert saying in review(clone, event, code)


def test_gitlab_reviews_merged_results_against_the_target(forge):
    clone = forge.checkout(forge.merge(["--detach", "main"], "topic"), depth=0)
    env = {"CI_MERGE_REQUEST_DIFF_BASE_SHA": forge.stale, "CI_MERGE_REQUEST_TARGET_BRANCH_SHA": forge.id("main")}
    clone.run("sh", "-ec", "\n".join(GITLAB["swhid-review"]["script"]), env=env, code=forge.code)
    assert "vendor/other" not in (clone / "review.md").read_text()


def admits(rules, variables):
    """Return whether GitLab would run a job with these rules. The first rule that matches decides.

    Only the syntax that the example uses is supported.
    """

    def holds(term):
        name, _, value = term.strip(" $").partition(" == ")
        return variables.get(name) == value.strip('"') if value else name in variables

    matching = (rule for rule in rules if "if" not in rule or all(map(holds, rule["if"].split("&&"))))
    return next(matching, {"when": "never"}).get("when") != "never"


@pytest.mark.parametrize(
    ("source", "variables", "runs"),
    [
        ("merge_request_event", ["CI_OPEN_MERGE_REQUESTS"], True),
        ("push", ["CI_COMMIT_BRANCH", "CI_OPEN_MERGE_REQUESTS"], False),
        ("push", ["CI_COMMIT_BRANCH"], True),
        ("push", ["CI_COMMIT_TAG"], True),
        ("schedule", ["CI_COMMIT_BRANCH", "CI_OPEN_MERGE_REQUESTS"], True),
    ],
)
def test_gitlab_has_one_pipeline_for_each_event_with_every_job_that_has_no_rules(source, variables, runs):
    assert "rules" not in GITLAB["swhid-verify"] | GITLAB[".swhid"]
    assert admits(GITLAB["workflow"]["rules"], dict.fromkeys(variables) | {"CI_PIPELINE_SOURCE": source}) == runs


@pytest.fixture(scope="module")
def lefthook(tmp_path_factory):
    home = Folder(tmp_path_factory.mktemp("lefthook"))
    home.run("npm", "install", "--silent", "--ignore-scripts", "--prefix", home, "lefthook")
    return next(home.path.glob("node_modules/lefthook-*/bin/lefthook"))


@pytest.mark.index
@needs("npm")
@pytest.mark.parametrize("place", ["clone", "worktree"])
@pytest.mark.usefixtures("new_processes")
def test_the_lefthook_recipe_checks_what_only_deletes(locked, lefthook, tmp_path, monkeypatch, place):
    monkeypatch.setenv("LEFTHOOK_BIN", str(lefthook))
    (recipe,) = re.findall(r"(?s)```yaml\n(pre-commit:.*?)```", (ROOT / "docs/ci.md").read_text(encoding="utf-8"))
    locked.git("remote", "add", "origin", Folder(tmp_path / "remote").init("--bare"))
    locked.commit({"lefthook.yml": recipe}).run(lefthook, "install")
    if place == "worktree":
        locked.git("worktree", "add", "-q", tmp_path / "second tree", "-b", "second")
        locked = Folder(tmp_path / "second tree")
    locked.git("push", "-u", "origin", "HEAD")
    locked.git("rm", "main.c")
    locked.git("commit", "-m", "ours")
    assert "1 commit to push" in locked.run("git", "push").text
    branch = locked.git("branch", "--show-current")
    locked.git("checkout", "-qb", "other")
    locked.git("rm", MINE)
    assert MINE in locked.run("git", "commit", "-m", "theirs", code=1).text
    locked.git("commit", "--no-verify", "-m", "theirs")
    locked.git("checkout", "-q", branch)
    assert MINE in locked.run("git", "push", "origin", "other", code=1).text
    assert MINE in locked.run("git", "merge", "--no-ff", "-m", "merge", "other", code=1).text
    locked.git("commit", "--no-verify", "-m", "merge")
    assert MINE in locked.run("git", "push", code=1).text
