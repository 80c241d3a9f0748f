"""The allowances for rounding error that limits and proofs rest on. None is a matter of tuning."""
