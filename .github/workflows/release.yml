# Untried: this workflow has not been run.
# A tag such as v0.1.0 publishes the image and both charts, to the registry that the repository's variable REGISTRY
# names, with the secrets REGISTRY_USER and REGISTRY_PASSWORD.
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
