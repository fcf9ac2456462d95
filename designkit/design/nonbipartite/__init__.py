"""Optimal pairs from one pool of units, with no treated and control sides given."""

from designkit.design.nonbipartite.match import nonbipartite_match

__all__ = ["nonbipartite_match"]
