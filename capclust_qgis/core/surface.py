"""All that the plugin may take from the core, besides its public names. Not for scripts."""
# ruff: noqa: F401

from .api import curve, facilities, score, with_nearest
from .base.arrays import (
    Bools,
    Floats,
    Ints,
    components,
    equal_rows,
    factorize,
    firsts,
    least_in_group,
    members,
    pair_keys,
    ranges,
    rank_in_group,
    stretch_starts,
    totals,
)
from .base.control import POLL_SECONDS, TIME_UP, Progress
from .base.errors import CLUSTER, EXAMPLES, Cancelled, InputError, first_few, number, rounded_up
from .base.waiting import Check, awaited, carry_on, result_of, started
from .contiguity.border_lengths import shared_out
from .contiguity.neighbours import components_of, count_components
from .jobs.k_curve import Point
from .jobs.options import Wish
from .jobs.result import (
    STATUSES,
    Shares,
    Siting,
    bound_above,
    gap_in_words,
    mean_distance,
    served_gap,
)
from .metrics.barriers.obstacles import Obstacles, Plane
from .metrics.barriers.visibility import Detours
from .metrics.coordinates import Coordinates
from .metrics.limits import MAX_CELLS, MAX_VALUE, check_costs, check_count
from .metrics.metric import Metric
from .metrics.raster.grid import Grid
from .metrics.raster.lattice import STEPS
from .metrics.raster.overland import Overland
from .metrics.roads.junctions import ALONG, DEAD_ENDS, NOWHERE, ON_IT, Ways, join
from .metrics.roads.network import FAR, Roads, pace
from .metrics.roads.snapping import snap, spots_along
from .metrics.rules import Compatible, Rule, SameGroup, SiteLists
from .metrics.sphere import EQUATORIAL, Sphere, from_degrees, to_degrees
from .metrics.table import Table, from_keys
from .metrics.voronoi_neighbours import distinct_pairs, expand_coincident
from .model.present import Present
from .model.solution import gap_of
from .replanning.outcome import Change
