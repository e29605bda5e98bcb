"""Serving users at channel prices: one rollout, and a search that replays it on a few users.

A guide, learned or hand-set, ranks the waiting users, prices the free channels and picks among
offers. The offers are bundles that hand-written code builds at those prices.
"""
