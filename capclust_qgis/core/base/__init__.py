"""Arrays, errors and the control of a run: what every other part stands on."""
