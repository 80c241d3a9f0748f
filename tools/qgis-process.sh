#!/bin/sh
# qgis_process with CapClust enabled, in a profile that is thrown away afterwards.
# The plugin comes from the folder QGIS_PLUGINPATH, which is this project unless it is set.
set -eu
QGIS_PLUGINPATH=${QGIS_PLUGINPATH:-$(cd "$(dirname "$0")/.." && pwd)}
QGIS_CUSTOM_CONFIG_PATH=$(mktemp -d)
trap 'rm -rf "$QGIS_CUSTOM_CONFIG_PATH"' EXIT
XDG_RUNTIME_DIR=${XDG_RUNTIME_DIR:-$QGIS_CUSTOM_CONFIG_PATH}
export QGIS_PLUGINPATH QGIS_CUSTOM_CONFIG_PATH XDG_RUNTIME_DIR QT_QPA_PLATFORM=offscreen
# An active conda environment that has QGIS sets QGIS_PREFIX_PATH.
programs=${QGIS_PREFIX_PATH:-/usr}/bin
# QGIS takes its libraries from the first python3 on the PATH, which must be its own.
export PATH="$programs:$PATH"
# Debian 12's wrapper is broken, but the program behind it works.
program=$(command -v "$programs/qgis_process.bin" || command -v qgis_process)
"$program" plugins enable capclust_qgis >/dev/null
"$program" "$@"
