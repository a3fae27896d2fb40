# Untried: this workflow has not been run.
# A tag such as v0.1.0 publishes the image and both charts, to the registry that the repository's variable REGISTRY
# names, with the secrets REGISTRY_USER and REGISTRY_PASSWORD. Wheels and archives go to the tag's release on GitHub.
name: Release
on:
  push: {tags: ["v*"]}
permissions: {contents: read}
env:
  REPOSITORY: ${{ vars.REGISTRY }}/${{ github.repository }}
jobs:
  # A driver tells another release's executors by the version alone.
  version:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - run: grep --line-regexp --fixed-strings "version = \"${GITHUB_REF_NAME#v}\"" Cargo.toml
  test:
    needs: version
    uses: ./.github/workflows/ci.yml
  image:
    needs: test
    strategy:
      matrix:
        include:
          - {runner: ubuntu-24.04, architecture: amd64}
          - {runner: ubuntu-24.04-arm, architecture: arm64}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: docker/login-action@v3
        with:
          registry: ${{ vars.REGISTRY }}
          username: ${{ secrets.REGISTRY_USER }}
          password: ${{ secrets.REGISTRY_PASSWORD }}
      - run: docker build --push --tag "${REPOSITORY,,}:${GITHUB_REF_NAME#v}-${{ matrix.architecture }}" .
  wheel:
    needs: test
    strategy:
      matrix:
        include:
          - {runner: ubuntu-24.04, target: x86_64-unknown-linux-gnu}
          - {runner: ubuntu-24.04-arm, target: aarch64-unknown-linux-gnu}
          - {runner: macos-15-intel, target: x86_64-apple-darwin}
          - {runner: macos-15, target: aarch64-apple-darwin}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 180
    steps:
      - uses: actions/checkout@v4
      # On Linux it builds against an old glibc, so that the wheels run on old systems too.
      - uses: PyO3/maturin-action@v1
        with: {target: "${{ matrix.target }}", manylinux: "2_28", rust-toolchain: "1.95", args: --out wheels}
      - run: scripts/test-wheel wheels/*.whl dist && cp wheels/*.whl dist/
      - uses: actions/upload-artifact@v4
        with: {name: "dist-${{ matrix.runner }}", path: dist}
  downloads:
    needs: [wheel, publish]
    runs-on: ubuntu-24.04
    permissions: {contents: write}
    steps:
      - uses: actions/download-artifact@v4
        with: {pattern: dist-*, path: dist, merge-multiple: true}
      - run: gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --generate-notes dist/*
        env: {GH_TOKEN: "${{ github.token }}"}
  publish:
    needs: image
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: azure/setup-helm@v4
        with: {version: v4.2.4}
      - uses: docker/login-action@v3
        with:
          registry: ${{ vars.REGISTRY }}
          username: ${{ secrets.REGISTRY_USER }}
          password: ${{ secrets.REGISTRY_PASSWORD }}
      - name: Publish one image for both architectures, and the charts that point at it
        run: |
          image=${REPOSITORY,,} version=${GITHUB_REF_NAME#v}
          docker buildx imagetools create --tag "$image:$version" "$image:$version-amd64" "$image:$version-arm64"
          sed -i "s|^  repository: .*|  repository: $image|" charts/shuffle-operator/values.yaml
          for chart in shuffle-operator shuffle-job; do
            helm package "charts/$chart" --version "$version" --app-version "$version"
            helm push "$chart-$version.tgz" "oci://$image/charts"
          done
