name: Whole table and installations

on:
  schedule:
    - cron: "17 3 * * 1"
  workflow_dispatch:

permissions:
  contents: read

env:
  TORCH_INDEX: https://download.pytorch.org/whl/cpu

jobs:
  check:
    runs-on: ubuntu-latest
    container: python:3.11-bookworm
    timeout-minutes: 300
    steps:
      - uses: actions/checkout@v4
      - run: make setup
      - run: .venv/bin/python -m tox run -e check-all

  install:
    strategy:
      fail-fast: false
      matrix:
        environment: [install, lowest]
    runs-on: ubuntu-latest
    container: python:3.11-bookworm
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory '*'
      - run: make setup
      - run: .venv/bin/python -m tox run -e ${{ matrix.environment }}
