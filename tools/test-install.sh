#!/bin/sh
# Installs the solver with pip where there is no QGIS, from a wheel and from git, and solves.
set -eu
project=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
"${PYTHON:-python3}" -m venv venv
for source in "$project"/dist/capclust-*.whl "git+file://$project"; do
    venv/bin/pip install --quiet "$source"
    venv/bin/python - <<'PYTHON'
import importlib.util

from capclust_qgis.core import solve

assert importlib.util.find_spec("qgis") is None
result = solve([(x, 0) for x in (0, 1, 2, 3, 100, 101)], k=2, capacity=3)
assert result.cost == 100, result
PYTHON
    venv/bin/pip uninstall --quiet --yes capclust
    echo "Installed and solved: $source"
done
