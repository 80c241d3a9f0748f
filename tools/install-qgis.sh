#!/bin/sh
# Installs QGIS, and what the demo and the tests need beside it, on Debian or Ubuntu.
# Further packages may be named.
set -eu
missing=""
for package in qgis python3-qgis qgis-providers python3-numpy python3-scipy python3-networkx \
    python3-venv git make xvfb xauth "$@"; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
        missing="$missing $package"
done
[ -n "$missing" ] || exit 0
[ "$(id -u)" = 0 ] && sudo="" || sudo=sudo
$sudo apt-get update
# shellcheck disable=SC2086
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends $missing
