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


def measured(search: MCP_Geometric) -> tuple[int, float]:
    """The pairs within reach, and the seconds for them."""
    start = time.perf_counter()
    times = (search.find_costs([site])[0][clients] for site in given["sites"])
    return sum(int((own <= reach).sum()) for own in times), time.perf_counter() - start


kinds = {"scikit-image": MCP_Geometric, "A subclass of it that stops at the reach": WithinReach}
print(json.dumps({name: measured(kind(friction, sampling=cell)) for name, kind in kinds.items()}))
