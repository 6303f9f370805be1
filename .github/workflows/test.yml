# Each push is tested on the versions in constraints.txt, and once a week on the newest ones.
name: test
on:
  push:
  pull_request:
  schedule:
    - cron: "17 4 * * 1"
permissions:
  contents: read
jobs:
  test:
    runs-on: ubuntu-latest
    container: python:3.13-bookworm # as root on Debian, where .ci/run installs Chromium
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - if: github.event_name != 'schedule'
        run: bash .ci/run
      - if: github.event_name == 'schedule'
        run: CONSTRAINTS='' bash .ci/run
