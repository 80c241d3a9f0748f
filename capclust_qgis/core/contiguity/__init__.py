"""Contiguity: each cluster is one piece of neighbours."""
