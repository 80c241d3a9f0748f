"""Starts, alternation, and the greedy opening and closing of centers."""
