name: swhid-ci
description: Verifies vendored code against swhid.lock and, on a pull request, puts its review in the job summary.
inputs:
  lock:
    description: The lock, from the repository's root.
    default: swhid.lock
  python:
    description: The interpreter or virtual environment whose packages are locked. Without one they are skipped.
    default: ""
  review:
    description: On a pull request, `fail` when a person must look, only `report` that, or `skip` the review.
    default: fail
runs:
  using: composite
  steps:
    # -I: the checkout may be a stranger's, and its venv.py or pip.py must not be imported.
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
      if: ${{ !cancelled() && github.event.pull_request && inputs.review != 'skip' }}
      shell: bash
      env:
        BASE: ${{ github.event.pull_request.base.sha }}
        LOCK: ${{ inputs.lock }}
        REVIEW: ${{ inputs.review }}
      run: |
        if [ "$(git rev-parse --is-shallow-repository)" = true ]; then
          git fetch --quiet --no-tags --unshallow origin "$BASE" "$(git rev-parse HEAD)"
        fi
        status=0
        "$SWHID_CI_PROGRAM" review "$BASE" --format markdown --lock "$LOCK" >> "$GITHUB_STEP_SUMMARY" || status=$?
        [ "$status" = 1 ] && [ "$REVIEW" = report ] || exit "$status"
