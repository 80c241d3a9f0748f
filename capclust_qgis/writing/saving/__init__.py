"""Rows and pages to their files and tables, whole and together or not at all. It knows no plan.

A run writes through `destinations`. The checks before it use `targets`, `obstacles` and `postgis`.
"""
