# always_run: pre-commit would otherwise skip a commit that only deletes, or whose files a top-level `exclude` covers.
- id: swhid-verify
  name: vendored code matches swhid.lock
  description: Checks that the files being committed match the staged lock. Outside a commit, checks the work tree.
  entry: swhid-ci verify --hook
  language: python
  always_run: true
  pass_filenames: false
  verbose: true # so that skipped entries show
  stages: [pre-commit, pre-merge-commit, manual]
  minimum_pre_commit_version: "3.2.0"

- id: swhid-push
  name: pushed commits match swhid.lock
  description: Checks each commit that a push would publish against the lock in that commit.
  entry: swhid-ci hook pre-push
  language: python
  always_run: true
  pass_filenames: false
  stages: [pre-push]
  minimum_pre_commit_version: "3.2.0"

- id: swhid-lock
  name: regenerate swhid.lock
  description: Updates the lock to match the current files. Runs only on request, because it would otherwise accept every change.
  entry: swhid-ci lock
  language: python
  always_run: true
  pass_filenames: false
  verbose: true
  stages: [manual]
  minimum_pre_commit_version: "3.2.0"

- id: swhid-sbom
  name: SBOM matches swhid.lock
  description: Fails when a committed SBOM no longer matches the lock. Set the SBOM's format and file name in `args`.
  entry: swhid-ci export --check
  args: [--format, cyclonedx, --output, sbom.cdx.json]
  language: python
  always_run: true
  pass_filenames: false
  stages: [pre-commit, pre-merge-commit, manual]
  minimum_pre_commit_version: "3.2.0"
