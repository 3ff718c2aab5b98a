# SPDX-License-Identifier: GPL-2.0-or-later
# Attach the wheel and the Debian packages to each release that is published.
name: release
on:
  release:
    types: [published]
permissions:
  contents: write
jobs:
  attach:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - name: Check that the tag is the version
        run: test "io8-vm ${GITHUB_REF_NAME#v}" = "$(tools/io8-vm --version)"
      - name: Build on Debian 12, so that the packages suit 12 and 13
        run: |
          docker run --rm -v "$PWD:/io8" -w /io8 debian:12 sh -ec \
            'apt-get update; apt-get install -y make python3; make wheel deb'
      - name: Try the wheel
        run: |
          python3 -m venv "$RUNNER_TEMP/venv"
          "$RUNNER_TEMP/venv/bin/pip" install build/wheel/*.whl
          "$RUNNER_TEMP/venv/bin/io8-vm" --timeout 60 -- stty -F /dev/ttyIO80
      - name: Attach the files
        run: gh release upload "$GITHUB_REF_NAME" build/wheel/*.whl build/deb/*.deb
        env:
          GH_TOKEN: ${{ github.token }}
