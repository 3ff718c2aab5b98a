# SPDX-License-Identifier: GPL-2.0-or-later
# For each tag vVERSION, test io8 and attach its files to a draft release. A
# maintainer then publishes the draft, as a published release may be immutable.
name: release
on:
  push:
    tags: ['v*']
permissions:
  contents: read
jobs:
  check:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
        with: {persist-credentials: false}
      - name: Check that the tag is the version
        run: test "io8-vm ${GITHUB_REF_NAME#v}" = "$(tools/io8-vm --version)"
      - name: Run make check
        run: |
          docker run --rm --init -v "$PWD:/checkout:ro" debian:12 sh -ec \
            'cp -r /checkout /io8; /io8/.ci/run'
  draft:
    needs: check
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v7
        with: {persist-credentials: false}
      # The upgrade leaves only versions whose source the mirror still has.
      - name: Build on Debian 12, so that the packages suit 12 and 13
        run: |
          docker run --rm -v "$PWD:/io8" -w /io8 debian:12 sh -ec \
            'apt-get update; apt-get upgrade -y; apt-get install -y make python3
             make wheel sources deb; make wheel sources ARCH=arm64'
      - uses: actions/setup-python@v7
        with: {python-version: '3.10'}
      - name: Try the wheel
        run: |
          pip install twine build/wheel/*.whl
          twine check --strict build/wheel*/*.whl build/wheel/pure/*.whl build/sources/*.tar.gz
          io8-vm --timeout 60 -- stty -F /dev/ttyIO80
      - name: Attach the binaries and their sources to a draft
        run: |
          gh release create "$GITHUB_REF_NAME" --draft --verify-tag --generate-notes \
            build/wheel*/*.whl build/wheel/pure/*.whl build/deb/*.deb \
            build/sources/* build/sources-arm64/*.tar
        env:
          GH_TOKEN: ${{ github.token }}
