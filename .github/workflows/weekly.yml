name: Whole table

on:
  schedule:
    - cron: "17 3 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    container: python:3.11-bookworm
    timeout-minutes: 300
    steps:
      - uses: actions/checkout@v4
      - run: make setup
      - run: .venv/bin/python -m tox run -e check-all
