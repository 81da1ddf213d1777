# Save as .github/workflows/swhid.yml.
name: swhid
on: [push, pull_request, merge_group]
permissions:
  contents: read
jobs:
  verify:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          submodules: recursive
      - uses: OWNER/swhid-ci@COMMIT # where you get swhid-ci, pinned
