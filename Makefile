# Only the system's Python can import the QGIS that apt installs.
PYTHON ?= /usr/bin/python3
VENV ?= .venv
RUN := $(VENV)/bin/python -m

export QT_QPA_PLATFORM := offscreen

.PHONY: test lint test-core test-plugin qgis

test: lint test-core test-plugin

lint: $(VENV)/installed
	$(RUN) ruff check .
	$(RUN) mypy
	$(RUN) bandit --quiet --recursive capclust_qgis

test-core: $(VENV)/installed
	$(RUN) pytest -q -p no:pytest_qgis tests/core

test-plugin: $(VENV)/installed
	$(RUN) pytest -q tests/plugin

qgis:
	@tools/install-qgis.sh

$(VENV)/installed: requirements-dev.txt | qgis
	$(PYTHON) -m venv --system-site-packages $(VENV)
	$(RUN) pip install --quiet -r requirements-dev.txt
	touch $@
