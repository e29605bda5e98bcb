"""Saying why an instance is infeasible."""

from collections.abc import Sequence

import numpy as np

from ..problem.errors import TooLargeError
from ..problem.instance import Instance
from ..problem.outage import outages
from ..problem.parts import FREE, Part, Plan, user_types
from ..search.limit import Limit

FEW = 24  # channels whose outage is quick to find at any rates
SHARED = "each user could be served alone, but the channels do not suffice for all of them at once"


def hopeless_user(instance: Instance, parts: Sequence[Part], limit: Limit) -> str | None:
    """Describe a user who is not served even by every channel on its fastest station."""
    for n, part in enumerate(parts):
        everything = Plan(np.zeros(len(part.cell), dtype=np.int64), part.units.argmax(axis=1))
        best_few = Plan(np.full(len(part.cell), FREE), everything.station)
        best_few.owner[np.argsort(-part.availability * part.units.max(axis=1))[:FEW]] = 0
        for m in user_types(part)[0]:
            alone = part.for_users([m])
            if limit.overdue or outages(alone, best_few)[0] <= part.budget[m]:
                continue
            try:
                outage = outages(alone, everything)[0]
            except TooLargeError:  # too many distinct rates, which takes a very large bundle
                continue
            if outage > part.budget[m]:
                user = instance.users[m]
                name = f"user {m}" + (f" ({user.name})" if user.name else "")
                where = f" in cell {n}" if len(parts) > 1 else ""
                best = f"{1 - outage:.9g}" if outage > 1e-9 else f"1 - {outage:.2g}"
                return (
                    f"{name} cannot be served even alone{where}: all channels together give "
                    f"{user.rate:g} Mbps with probability {best}, and it asks for "
                    f"{user.alpha_in(n):.12g}"
                )
    return None
