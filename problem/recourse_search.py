"""Second-stage moves for one scenario: the best ones, and a quick rule.

A move is `KEEP`, `RELEASE`, or the index of the user to whom the released pair is passed. Users
who hold no channel take no part. Constraints (39)-(43) come down to this:

- a user may release pairs only if what it keeps still reaches its need;
- a user may receive a pair only if its final rate, less that pair's rate, is below its need.

So an available pair can go only to a user who is short, and a satisfied user always releases its
unavailable pairs. Where those may be passed on, the user whose final rate exceeds its need by the
least can take every one that any user could.
"""

from typing import NamedTuple

import numpy as np

from .jit import Flags, Floats, Ints, hot, kernel
from .models import Model
from .parts import Part

KEEP = -1
RELEASE = -2
NONE = 2**62
TIE = 1e-12  # credits closer than this share of the most at stake are equal


class Stage(NamedTuple):
    """A first stage, with working memory. Its pairs are listed by user, then falling credit."""

    channel: Ints  # [pairs]
    owner: Ints  # [pairs]
    units: Ints  # [pairs]
    credit: Floats  # [pairs]
    start: Ints  # [M + 1] where each user's pairs begin
    need: Ints  # [M]
    passes_unavailable: bool
    surplus: Ints  # [M] available rate less need, after the moves so far
    smallest: Ints  # [M] the least rate among the pairs received so far
    move: Ints  # [pairs]
    order: Ints  # [pairs] the available pairs that could be released
    short: Ints  # [M] the users who are short before any move
    undo: Ints  # [pairs] the receiver's `smallest` before the move at this depth
    choice: Ints  # [pairs + 1] the next option to try at this depth
    best_move: Ints  # [pairs]
    best_surplus: Ints  # [M]
    spare_own: Floats  # [pairs] the most that this depth's owner can release from here on
    spare_later: Floats  # [pairs] the most that the users after it can release


def stage_for(part: Part, model: Model) -> Stage:
    """Room for any first stage of a one-cell part; `load_stage` fills it."""
    k, m = len(part.cell), len(part.need)

    def ints(size: int) -> Ints:
        return np.zeros(size, dtype=np.int64)

    return Stage(
        channel=ints(k),
        owner=ints(k),
        units=ints(k),
        credit=np.zeros(k),
        start=ints(m + 1),
        need=part.need,
        passes_unavailable=model.passes_unavailable,
        surplus=ints(m),
        smallest=ints(m),
        move=ints(k),
        order=ints(k),
        short=ints(m),
        undo=ints(k),
        choice=ints(k + 1),
        best_move=ints(k),
        best_surplus=ints(m),
        spare_own=np.zeros(k),
        spare_later=np.zeros(k),
    )


@kernel
def load_stage(stage: Stage, part: Part, owner: Ints, station: Ints) -> None:
    """Set the first stage."""
    n = 0
    for user in range(len(stage.need)):
        stage.start[user] = n
        for k in range(len(owner)):
            if owner[k] == user:
                credit = part.credit[k, station[k]]
                i = n
                while i > stage.start[user] and stage.credit[i - 1] < credit:
                    stage.channel[i], stage.credit[i] = stage.channel[i - 1], stage.credit[i - 1]
                    i -= 1
                stage.channel[i], stage.credit[i], stage.owner[n] = k, credit, user
                n += 1
    stage.start[len(stage.need)] = n
    for i in range(n):
        stage.units[i] = part.units[stage.channel[i], station[stage.channel[i]]]


@hot
def _begin(stage: Stage, up: Flags) -> tuple[int, int, float]:
    """Release the satisfied users' unavailable pairs.

    Returns the number of pairs in `order`, the number of users in `short`, and the credit so far.
    """
    movable = short = 0
    credit = 0.0
    for user in range(len(stage.need)):
        first, last = stage.start[user], stage.start[user + 1]
        surplus = -stage.need[user]
        for i in range(first, last):
            surplus += stage.units[i] if up[stage.channel[i]] else 0
        stage.surplus[user], stage.smallest[user] = surplus, NONE
        if surplus < 0 and last > first:
            stage.short[short] = user
            short += 1
        for i in range(first, last):
            stage.move[i] = KEEP
            if surplus >= 0 and not up[stage.channel[i]]:
                stage.move[i] = RELEASE
                credit += stage.credit[i]
            elif surplus >= stage.units[i]:
                stage.order[movable] = i
                movable += 1
    return movable, short, credit


@hot
def _pass_unavailable(stage: Stage, up: Flags) -> float:
    """Pass on the released unavailable pairs that can be, and return the credit for that."""
    if not stage.passes_unavailable:
        return 0.0
    receiver, least = 0, NONE
    for user in range(len(stage.need)):
        if stage.start[user + 1] > stage.start[user] and stage.surplus[user] < least:
            receiver, least = user, stage.surplus[user]
    credit = 0.0
    for i in range(stage.start[len(stage.need)]):
        if stage.move[i] != KEEP and not up[stage.channel[i]]:
            passed = least < stage.units[i]
            stage.move[i] = receiver if passed else RELEASE
            credit += stage.credit[i] if passed else 0.0
    return credit


@hot
def _accepts(stage: Stage, user: int, units: int) -> bool:
    return stage.surplus[user] + units < min(stage.smallest[user], units)


@hot
def rule_moves(stage: Stage, up: Flags) -> float:
    """The heuristics' rule. Fills `stage.move` and returns the credit.

    Each user releases its dearest pairs while it stays satisfied. Then the dearest released pairs
    go, one by one, to the short user who is nearest to its need and may take them.
    """
    movable, short, credit = _begin(stage, up)
    released = 0
    for depth in range(movable):
        i = stage.order[depth]
        if stage.surplus[stage.owner[i]] >= stage.units[i]:
            stage.surplus[stage.owner[i]] -= stage.units[i]
            stage.move[i] = RELEASE
            credit += stage.credit[i]
            j = released
            while short and j and stage.credit[stage.order[j - 1]] < stage.credit[i]:
                stage.order[j] = stage.order[j - 1]
                j -= 1
            stage.order[j] = i
            released += 1
    for depth in range(released if short else 0):
        i, receiver = stage.order[depth], -1
        for j in range(short):
            user = stage.short[j]
            nearer = receiver < 0 or stage.surplus[user] > stage.surplus[receiver]
            if nearer and _accepts(stage, user, stage.units[i]):
                receiver = user
        if receiver >= 0:
            stage.surplus[receiver] += stage.units[i]
            stage.smallest[receiver] = min(stage.smallest[receiver], stage.units[i])
            stage.move[i] = receiver
            credit += stage.credit[i]
    return credit + _pass_unavailable(stage, up)


@hot
def _serves_better(stage: Stage, short: int) -> bool:
    """The tie-break: more users satisfied, less shortage in all, then earlier users first."""
    satisfied = shortage = first = 0
    for j in range(short):
        now = min(stage.surplus[stage.short[j]], 0)
        before = min(stage.best_surplus[stage.short[j]], 0)
        satisfied += (1 if now == 0 else 0) - (1 if before == 0 else 0)
        shortage += now - before
        first = first if first else now - before
    return (satisfied if satisfied else shortage if shortage else first) > 0


@hot
def _remember(stage: Stage) -> None:
    for i in range(stage.start[len(stage.need)]):
        stage.best_move[i] = stage.move[i]
    for user in range(len(stage.need)):
        stage.best_surplus[user] = stage.surplus[user]


@hot
def _spare_credit(stage: Stage, movable: int) -> None:
    """Bound the credit that can be released from each depth on.

    A user releases no more pairs than its smallest fit into its surplus, and at best those are its
    dearest.
    """
    later = 0.0
    end = movable
    while end > 0:
        user = stage.owner[stage.order[end - 1]]
        begin, least, rest = end, NONE, 0.0
        while begin > 0 and stage.owner[stage.order[begin - 1]] == user:
            begin -= 1
            rest += stage.credit[stage.order[begin]]
            least = min(least, stage.units[stage.order[begin]])
            stage.spare_own[begin], stage.spare_later[begin] = rest, later
        for depth in range(begin, min(end, begin + stage.surplus[user] // least)):
            later += stage.credit[stage.order[depth]]
        end = begin


@hot
def _most_to_come(stage: Stage, depth: int, short: int) -> float:
    """The credit from this depth on, if all that can be released is, and passed on if it may be."""
    giver = stage.owner[stage.order[depth]]
    spare = stage.spare_later[depth] + (stage.spare_own[depth] if stage.surplus[giver] else 0)
    anyone_short = False
    for j in range(short):
        anyone_short |= stage.surplus[stage.short[j]] < 0
    return 2 * spare if anyone_short else spare


@hot
def _next_move(stage: Stage, depth: int, short: int) -> int:
    """The next move to try at this depth: to each short user, release, keep, and then `NONE`."""
    i, option = stage.order[depth], stage.choice[depth]
    if option == 0 and stage.surplus[stage.owner[i]] < stage.units[i]:
        option = short + 1
    while option < short and not _accepts(stage, stage.short[option], stage.units[i]):
        option += 1
    stage.choice[depth] = option + 1
    if option < short:
        return stage.short[option]
    return RELEASE if option == short else KEEP if option == short + 1 else NONE


@hot
def _make(stage: Stage, depth: int, move: int) -> float:
    """Make a move with the pair at this depth, and return its credit."""
    i = stage.order[depth]
    stage.move[i] = move
    if move == KEEP:
        return 0.0
    stage.surplus[stage.owner[i]] -= stage.units[i]
    if move == RELEASE:
        return stage.credit[i]
    stage.undo[depth] = stage.smallest[move]
    stage.surplus[move] += stage.units[i]
    stage.smallest[move] = min(stage.smallest[move], stage.units[i])
    return 2 * stage.credit[i]


@hot
def _take_back(stage: Stage, depth: int) -> float:
    """Keep the pair at this depth after all, and return the credit that is lost."""
    i = stage.order[depth]
    move, stage.move[i] = stage.move[i], KEEP
    if move == KEEP:
        return 0.0
    stage.surplus[stage.owner[i]] += stage.units[i]
    if move == RELEASE:
        return stage.credit[i]
    stage.surplus[move] -= stage.units[i]
    stage.smallest[move] = stage.undo[depth]
    return 2 * stage.credit[i]


@hot
def best_moves(stage: Stage, up: Flags, nodes: int, break_ties: bool) -> tuple[float, bool]:
    """Search the available pairs' moves depth first, starting from the rule's answer.

    Fills `stage.best_move`. Returns the credit, and whether the search ended within `nodes` steps.
    A branch is cut when it falls short even if all it could still release were paid twice.
    """
    best = rule_moves(stage, up)
    _remember(stage)
    if nodes == 0:
        return best, False
    movable, short, credit = _begin(stage, up)
    if movable == 0:
        return best, True
    _spare_credit(stage, movable)
    again = credit if stage.passes_unavailable else 0.0
    tie = TIE * (credit + stage.spare_own[0] + stage.spare_later[0])
    margin = -tie if break_ties and short else tie
    depth = 0
    stage.choice[0] = 0
    while depth >= 0:
        if depth == movable:
            total = credit + _pass_unavailable(stage, up)
            if total > best + tie or (total >= best - tie and _serves_better(stage, short)):
                best = total
                _remember(stage)
            depth -= 1
            continue
        nodes -= 1
        if nodes < 0:
            return best, False
        credit -= _take_back(stage, depth)
        fresh = stage.choice[depth] == 0
        hopeless = fresh and credit + again + _most_to_come(stage, depth, short) < best + margin
        move = NONE if hopeless else _next_move(stage, depth, short)
        if move == NONE:
            depth -= 1
        else:
            credit += _make(stage, depth, move)
            depth += 1
            stage.choice[depth] = 0
    return best, True


@kernel
def moves_table(stage: Stage, states: Flags, nodes: int) -> tuple[Ints, bool]:
    """Each channel's move in each scenario, and whether all are proved best.

    With `nodes` at 0 these are the rule's moves.
    """
    table = np.empty(states.shape, np.int64)
    proved = True
    for w in range(len(states)):
        proved &= best_moves(stage, states[w], nodes, nodes > 0)[1]
        for k in range(states.shape[1]):
            table[w, k] = KEEP
        for i in range(stage.start[len(stage.need)]):
            table[w, stage.channel[i]] = stage.best_move[i]
    return table, proved


@kernel
def credits(stage: Stage, states: Flags, nodes: int) -> Floats:
    """The credit in each scenario after `nodes` steps of search; 0 gives the rule's."""
    result = np.empty(len(states))
    for w in range(len(states)):
        result[w] = best_moves(stage, states[w], nodes, False)[0]
    return result
