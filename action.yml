name: swhid-ci
description: Checks that vendored code matches swhid.lock. On a pull request, also reviews the changes to that code in the job summary.
inputs:
  lock:
    description: The path of the lock file, relative to the root of the repository.
    default: swhid.lock
  python:
    description: The Python interpreter or virtual environment in which to check the locked packages. If empty, packages are skipped.
    default: ""
  review:
    description: What to do if the changes need manual review. `fail` fails the job, `report` only writes the summary, and `skip` runs no review.
    default: fail
  base:
    description: The branch or commit to review against, on any event. The default is the base of the pull request or the merge queue.
    default: ""
runs:
  using: composite
  steps:
    # -I: the checkout may be untrusted, so its venv.py or pip.py must not be imported.
    - name: Install swhid-ci
      shell: bash
      run: |
        "$(command -v python3 || command -v python)" -I -m venv "$RUNNER_TEMP/swhid-ci"
        programs=$RUNNER_TEMP/swhid-ci/bin
        [ -d "$programs" ] || programs=$RUNNER_TEMP/swhid-ci/Scripts
        "$programs/python" -I -m pip install --quiet "$GITHUB_ACTION_PATH"
        echo "SWHID_CI_PROGRAM=$programs/swhid-ci" >> "$GITHUB_ENV"
    - name: Verify
      shell: bash
      env:
        LOCK: ${{ inputs.lock }}
        PYTHON: ${{ inputs.python }}
      run: |
        packages=--skip-packages
        [ -z "$PYTHON" ] || packages=--python=$PYTHON
        "$SWHID_CI_PROGRAM" verify --format github --lock "$LOCK" "$packages"
    - name: Review
      if: ${{ !cancelled() && (github.event.pull_request || github.event.merge_group || inputs.base) && inputs.review != 'skip' }}
      shell: bash
      env:
        BASE: ${{ github.event.pull_request.base.sha }}
        PROPOSED: ${{ github.event.pull_request.head.sha }}
        GIVEN: ${{ inputs.base || github.event.merge_group.base_sha }}
        LOCK: ${{ inputs.lock }}
        REVIEW: ${{ inputs.review }}
      run: |
        stop() { echo "::error::$1"; exit 2; }
        commit() { git rev-parse --quiet --verify --end-of-options "$1^{commit}"; }
        fetched() { git fetch --quiet --no-tags -- origin "$1" && commit FETCH_HEAD; }
        obtain() { commit "$1" || fetched "${1#origin/}"; }
        whole='give actions/checkout `fetch-depth: 0`'
        head=$(commit HEAD) || stop "There is no checkout to review; run actions/checkout first."
        if [ "$(git rev-parse --is-shallow-repository)" = true ]; then
          git fetch --quiet --no-tags --unshallow origin "$head" || stop "Cannot fetch the history; $whole."
        fi

        # Under pull_request_target the default checkout is the base, which would pass whatever was proposed.
        if [ -n "$PROPOSED" ] && [ "$GITHUB_EVENT_NAME $GITHUB_SHA" != "pull_request $head" ]; then
          git merge-base --is-ancestor "$PROPOSED" HEAD 2> /dev/null ||
            stop "The checkout lacks the pull request; give actions/checkout \`ref: $PROPOSED\`."
        fi

        # base.sha can be older than the first parent of GitHub's merge. Any other merge is the author's own.
        base_of_merge() {
          merge=$(obtain "$1") && second=$(commit "$merge^2") && [ "$second" = "${PROPOSED:-$second}" ] &&
            git merge-base --is-ancestor "$BASE" "$merge^1" && commit "$merge^1"
        }
        case $GIVEN in
          "") base=$(base_of_merge HEAD || base_of_merge "${GITHUB_SHA:-HEAD}" || obtain "$BASE") ;;
          0000000000000000000000000000000000000000*) base=$(fetched HEAD) ;; # a branch's first push has no `before`
          *) base=$(obtain "$GIVEN") ;;
        esac || stop "Cannot find the base ${GIVEN:-$BASE}; check the \`base\` input, or $whole."

        status=0
        "$SWHID_CI_PROGRAM" review "$base" --format markdown --lock "$LOCK" >> "$GITHUB_STEP_SUMMARY" || status=$?
        [ "$status" = 1 ] && [ "$REVIEW" = report ] || exit "$status"
