# Add to .gitlab-ci.yml.
.swhid:
  image: python:3.13
  variables:
    GIT_DEPTH: "0"
    GIT_SUBMODULE_STRATEGY: recursive
    SWHID_CI: git+https://example.org/swhid-ci.git@COMMIT # where you get swhid-ci, pinned
  before_script:
    - python -I -m pip install "$SWHID_CI"

swhid-verify:
  extends: .swhid
  script:
    - swhid-ci verify

swhid-review:
  extends: .swhid
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
  script:
    - swhid-ci review "$CI_MERGE_REQUEST_DIFF_BASE_SHA" --format markdown > review.md || { cat review.md; exit 1; }
  artifacts:
    when: always
    expose_as: swhid review
    paths: [review.md]
