#!/bin/sh
# Usage: test-in-conda.sh VERSION PREFIX PYTEST_ARGUMENTS...
# Runs the tests in conda-forge's QGIS of that version, which is installed if PREFIX has none.
set -eu
version=$1 prefix=$(realpath -m "$2")
shift 2
cd "$(dirname "$0")/.."
if ! command -v micromamba >/dev/null; then
    echo "This needs micromamba on the PATH, to get QGIS $version from conda-forge." >&2
    exit 1
fi
if [ ! -e "$prefix" ]; then
    micromamba create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge \
        "qgis=$version" scipy networkx pip
fi
if ! ls "$prefix/conda-meta/qgis-$version".*.json >/dev/null 2>&1; then
    echo "$prefix has no QGIS $version. Name a prefix that has it, or one that is not there yet." >&2
    exit 1
fi
export PROJ_NETWORK=OFF  # conda-forge's PROJ would fetch datum grids
python() { micromamba run --prefix "$prefix" python "$@"; }
python -m pip install --quiet --constraint requirements-dev.txt pytest pytest-qgis markdown-it-py
python -m pytest -q "$@"
