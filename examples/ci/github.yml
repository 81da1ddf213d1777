# Save as .github/workflows/swhid.yml.
name: swhid
on: [push, pull_request]
permissions:
  contents: read
env:
  SWHID_CI: git+https://example.org/swhid-ci.git@COMMIT # where you get swhid-ci, pinned
jobs:
  verify:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          submodules: recursive
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: python -m pip install "$SWHID_CI"
      - run: swhid-ci verify --format github
      - run: swhid-ci audit # drop this step if no entry has an upstream
