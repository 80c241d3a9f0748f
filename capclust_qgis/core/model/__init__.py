"""The problem, with every option as data at one of its seams, and its solutions."""
