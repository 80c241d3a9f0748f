"""The seam of placement: centers stand at listed sites (discrete), or anywhere (continuous)."""

from __future__ import annotations

import sys
from typing import cast

import numpy as np

from ..base.arrays import Centers, Ints
from ..metrics.coordinates import Coordinates
from ..metrics.metric import Metric


class Placement:
    """Centers stand at listed sites, and are known by their numbers."""

    at_sites = True
    span = 1.0  # clients share a center only if a site is within this many maximum distances
    copies = 1  # centers that may stand at one site

    def placed(self, metric: Metric, sites: Ints) -> Centers:
        """Sites of `metric` as centers."""
        return sites

    def as_sites(self, metric: Metric, centers: Centers) -> tuple[Metric, Ints]:
        """A metric in which the centers are sites, and their numbers there."""
        return metric, centers

    def sites_of(self, centers: Centers) -> Ints:
        """The sites whose limits hold for these centers."""
        return centers

    def distinct(self, centers: Centers) -> bool:
        """Whether no site is taken twice."""
        return len(np.unique(centers)) == len(centers)


class Anywhere(Placement):
    """Centers are positions in the clients' space, and all have the limits of site 0."""

    at_sites, span, copies = False, 2.0, sys.maxsize

    def placed(self, metric: Metric, sites: Ints) -> Centers:
        return cast(Coordinates, metric).sites[sites]

    def as_sites(self, metric: Metric, centers: Centers) -> tuple[Metric, Ints]:
        return cast(Coordinates, metric).with_sites(centers), np.arange(len(centers))

    def sites_of(self, centers: Centers) -> Ints:
        return np.zeros(len(centers), dtype=np.intp)

    def distinct(self, centers: Centers) -> bool:
        return True
