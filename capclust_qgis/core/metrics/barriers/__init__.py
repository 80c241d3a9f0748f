"""Barriers: what they hide, and the shortest ways round them."""
