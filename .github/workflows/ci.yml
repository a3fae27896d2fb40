# Untried: this workflow and kind have not been run.
name: CI
on:
  push: {branches: [main]}
  pull_request:
  workflow_call:
permissions: {contents: read}
jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install 1.95 --profile minimal --component clippy,rustfmt && rustup default 1.95
      - uses: Swatinem/rust-cache@v2
      - uses: azure/setup-helm@v4
        with: {version: v4.2.4}
      - name: Install the linters and image tools
        run: |
          sudo apt-get update && sudo apt-get install -y buildah busybox-static lua5.1 prometheus shellcheck
          pipx install ruff==0.17.7 && pipx install mypy==2.4.1
          cargo install --locked --debug cargo-deny@0.20.2
          mkdir -m 1777 /var/tmp/shufflejob-shared
      - uses: helm/kind-action@v1
        with: {cluster_name: shufflejob, config: e2e/kind.yaml}
      - run: scripts/test
        env: {KIND_CLUSTER: shufflejob}
