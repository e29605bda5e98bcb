"""The exact search over only those bundles that the priced relaxation leaves a chance."""

import numpy as np

from ...problem.arrays import IntArray
from ...problem.parts import Part
from ...search.limit import Limit
from ..enumeration.bundle_tables import grid_size
from ..incumbent import Incumbent
from .branch_and_bound import promising, search_lists
from .lagrangian import Floors
from .pricing import LEFT_OUT, Found
from .recourse_bounds import bounds_of_listed

MOST_CHANNELS = 16  # up to here a plan's objective is an exact sum
MOST_LISTED = 2_000_000  # bundles of one type of user: about 100 MB


def fits(part: Part) -> bool:
    """Whether this search can take a part with independent channels."""
    return len(part.cell) <= MOST_CHANNELS and grid_size(part) < 2**62


def search_under(
    incumbent: Incumbent, floors: Floors, ceiling: float, valued: set[bytes], limit: Limit
) -> bool:
    """Raise the bound to the ceiling or close the incumbent.

    False if there are too many bundles for that, or if the time ran out. `valued` is as in
    `search_lists`.
    """
    part, relaxation = incumbent.part, floors.master.relaxation
    gap, kinds = ceiling - floors.bound, relaxation.kinds
    types = range(len(relaxation.firsts))
    listed = limit.map(lambda kind: floors.bundles_within(kind, gap, MOST_LISTED, limit), types)
    listed = [found for found in listed if found]
    if len(listed) < len(types):
        return False
    masks = [_channel_sets(found) for found in listed]
    values = [listed[kind].values for kind in kinds]
    keep = promising([masks[kind] for kind in kinds], values, 1 << len(part.cell), ceiling)
    if not all(rows.any() for rows in keep):
        incumbent.prove(ceiling)
        return True
    lists = []
    for user in relaxation.firsts:
        found, rows = listed.pop(0), np.flatnonzero(keep[user])
        some = bounds_of_listed(
            incumbent.model, part, user, found.stations[rows], found.values[rows], limit
        )
        if some is None:
            return False
        lists.append(some)
    search_lists(incumbent, [lists[kind] for kind in kinds], ceiling, valued, limit)
    return not limit.expired


def _channel_sets(found: Found) -> IntArray:
    """Each bundle's channels, as the bits of a number."""
    masks = np.zeros(len(found.stations), dtype=np.int64)
    for channel, stations in enumerate(found.stations.T):
        masks[stations != LEFT_OUT] += 1 << channel
    return masks
