name: GPU

# Only by hand, so that no stranger's pull request runs on the machine with the card.
on:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  card:
    runs-on: [self-hosted, linux, gpu]
    timeout-minutes: 60
    env:
      GPUFTS_REQUIRE_GPU: "1"
    steps:
      - uses: actions/checkout@v4
      - run: python3 -m venv .venv && .venv/bin/pip install -e '.[test,cuda13]'
      - run: .venv/bin/gpufts doctor
      - run: env -u CI .venv/bin/python -m pytest -m gpu --ignore tests/real
      - run: .venv/bin/python -m benchmarks >>"$GITHUB_STEP_SUMMARY"
