"""Survival analysis: from rounds to a life table, and from that to the risk at each age."""
