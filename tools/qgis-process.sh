#!/bin/sh
# qgis_process with CapClust enabled, in a profile that is thrown away afterwards.
# The plugin comes from the folder QGIS_PLUGINPATH, which is this project unless it is set.
set -eu
QGIS_PLUGINPATH=${QGIS_PLUGINPATH:-$(cd "$(dirname "$0")/.." && pwd)}
QGIS_CUSTOM_CONFIG_PATH=$(mktemp -d)
trap 'rm -rf "$QGIS_CUSTOM_CONFIG_PATH"' EXIT
XDG_RUNTIME_DIR=${XDG_RUNTIME_DIR:-$QGIS_CUSTOM_CONFIG_PATH}
export QGIS_PLUGINPATH QGIS_CUSTOM_CONFIG_PATH XDG_RUNTIME_DIR
. "$(dirname "$0")/qgis-programs.sh"
"$(program qgis_process)" plugins enable capclust_qgis >/dev/null
"$(program qgis_process)" "$@"
