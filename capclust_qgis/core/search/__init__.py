"""The search on one problem: its state, the steps that act on it, and when it stops."""
