# Sourced by the scripts that start a program of QGIS, which `program NAME` finds.
# An active conda environment that has QGIS sets QGIS_PREFIX_PATH.
programs=${QGIS_PREFIX_PATH:-/usr}/bin
# QGIS takes its libraries from the first python3 on the PATH, which must be its own.
export PATH="$programs:$PATH" QT_QPA_PLATFORM=offscreen
# Debian 12's wrappers are broken, but the programs behind them work.
program() { command -v "$programs/$1.bin" || command -v "$1"; }
