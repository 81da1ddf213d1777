# Add to .gitlab-ci.yml.
swhid:
  image: python:3.13
  variables:
    GIT_SUBMODULE_STRATEGY: recursive
    SWHID_CI: git+https://example.org/swhid-ci.git@COMMIT # where you get swhid-ci, pinned
  script:
    - python -m pip install "$SWHID_CI"
    - swhid-ci verify
    - swhid-ci audit # drop this line if no entry has an upstream
