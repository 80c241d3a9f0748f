"""Distances from clients to sites, behind the one interface of `metric.Metric`."""
