"""Combining two answers for one instance, without claiming more than either one supports."""

import dataclasses
import math

from .reference import Reference

# An estimate contradicts a bound only if it lies this many half-widths of its 95% interval below
# it. That is six standard errors, which chance does not explain in any number of rebuilds.
CONTRADICTION = 3.0


def merge(old: Reference, new: Reference) -> Reference:
    """The better answer with the better bound. Raises `ValueError` if they contradict."""
    _check(old, new)
    _check(new, old)
    best = new if _beats(new, old) else old
    if best.proved:
        return best
    # A bound is for the answers that serve as many users as the one that it came with.
    bounded = [r for r in (old, new) if r.bound is not None and _same_question(r, best)]
    source = max(bounded, key=lambda r: r.bound or 0.0, default=best)
    bound, confidence = source.bound, source.bound_confidence
    if bound is not None and best.objective is not None and best.exact:
        bound = min(bound, best.objective)  # two runs may round differently
    if confidence is not None and old.bound != new.bound:
        # The larger of two sampled bounds is wrong if either is, so their risks add up.
        confidence = round(1 - sum(1 - (r.bound_confidence or 1) for r in bounded), 9)
    return dataclasses.replace(best, bound=bound, bound_confidence=confidence)


def _beats(new: Reference, old: Reference) -> bool:
    if old.proved or new.proved:
        return not old.proved
    if new.objective is None or old.objective is None:
        return new.objective is not None
    if new.admitted != old.admitted:
        return new.admitted > old.admitted
    if new.judgement and old.judgement:
        paired = new.judgement.paths_digest == old.judgement.paths_digest
        return not paired or new.judgement.cost < old.judgement.cost
    if new.exact != old.exact:  # an exact value yields only to an estimate that is clearly lower
        return _upper(new, 1.0) < _upper(old, 1.0)
    return new.objective < old.objective


def _check(claim: Reference, found: Reference) -> None:
    if found.objective is None or (found.judgement and not found.exact):
        return
    serves_more = claim.status == "optimal" and found.admitted > claim.admitted
    cheaper = _same_question(claim, found) and claim.rules_out(_upper(found, CONTRADICTION))
    # An estimate from an earlier release has no interval, and so contradicts no bound.
    measured = found.exact or found.objective_interval is not None or claim.status == "infeasible"
    if serves_more or (cheaper and measured):
        raise ValueError(
            f"an answer of objective {found.objective} contradicts one with status "
            f"{claim.status} and bound {claim.bound}"
        )


def _same_question(claim: Reference, found: Reference) -> bool:
    """Whether a claim's bound applies to what was found. Without an answer, it is for all users."""
    return claim.objective is None or claim.admitted == found.admitted


def _upper(known: Reference, half_widths: float) -> float:
    """The objective, raised by some half-widths of its interval if it was sampled."""
    if known.objective is None:
        return math.inf
    low, high = known.objective_interval or (0.0, 0.0)
    return known.objective + half_widths * (high - low) / 2
