name: CI

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 2 * * 6" # The soaks and the long simulations, on Saturdays.

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    # .ci/run installs Debian's packages. On Ubuntu, Chromium is a snap.
    container: debian:bookworm
    timeout-minutes: ${{ github.event_name == 'schedule' && 240 || 40 }}
    steps:
      - run: apt-get update -qq && apt-get install -y -qq ca-certificates git python3
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # The tests run each release from its commit.
          persist-credentials: false
      - run: git config --global --add safe.directory '*'
      - run: .ci/run ${{ github.event_name == 'schedule' && '--long' || '' }}
