"""scikit-image's least-cost times from some sites, for travel.py. It needs no QGIS."""

import json
import sys
import time

import numpy as np
from skimage.graph import MCP_Geometric

given = np.load(sys.argv[1])
friction, cell, reach = given["friction"].astype(float), tuple(given["cell"]), float(given["reach"])
clients = tuple(given["clients"].T)


class WithinReach(MCP_Geometric):
    def goal_reached(self, index: int, cost: float) -> int:
        return 2 if cost > reach else 0


search, start = WithinReach(friction, sampling=cell), time.perf_counter()
pairs = sum(int((search.find_costs([site])[0][clients] <= reach).sum()) for site in given["sites"])
print(json.dumps({"scikit-image, stopped at the reach": (pairs, time.perf_counter() - start)}))
