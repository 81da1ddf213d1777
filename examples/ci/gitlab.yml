# Add to .gitlab-ci.yml.

# A merge request's own pipeline alone gates its merge. These rules put every job without rules in it, yours too.
# If you have a `workflow` already, keep it, and see that it lets merge request pipelines run.
workflow:
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
    - if: $CI_PIPELINE_SOURCE == "push" && $CI_COMMIT_BRANCH && $CI_OPEN_MERGE_REQUESTS
      when: never
    - when: always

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
    # A merged results pipeline holds the target's newer commits too, and only it has the first of these.
    - base=${CI_MERGE_REQUEST_TARGET_BRANCH_SHA:-$CI_MERGE_REQUEST_DIFF_BASE_SHA}
    - swhid-ci review "$base" --format markdown > review.md || { cat review.md; exit 1; }
  artifacts:
    when: always
    expose_as: swhid review
    paths: [review.md]
