"""Covering: which centers reach and hold the demand, and how many are needed."""
