"""Distances from clients to sites, behind the one interface of `base.Metric`."""
