# The repository's variable PI_OS_URL names the Raspberry Pi OS Lite image (64-bit) that a release's card is made from.
name: ci
on: push

jobs:
  test:
    runs-on: ubuntu-24.04
    container:
      image: debian:12
      options: --privileged
    steps:
      - run: apt-get update && apt-get install --yes git ca-certificates
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # the tests run earlier releases
      - run: git config --global --add safe.directory "$PWD"
      - run: .ci/run

  release:
    if: github.ref_type == 'tag'
    needs: test
    runs-on: ubuntu-24.04
    container:
      image: debian:12
      options: --privileged --volume /dev:/dev
    steps:
      - uses: actions/checkout@v4
      - run: .ci/release-tools
      - run: make release
      - run: curl --fail --location --output /tmp/base.img.xz "${{ vars.PI_OS_URL }}"
      - run: make image BASE=/tmp/base.img.xz
      - uses: actions/upload-artifact@v4
        with:
          name: pixelbridge-${{ github.ref_name }}
          path: dist
