"""One run of an algorithm: from its settings, by way of the solver, to its outputs."""
