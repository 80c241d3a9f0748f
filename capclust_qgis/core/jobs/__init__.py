"""From options to a result: what to solve, in which order, and when to refuse."""
