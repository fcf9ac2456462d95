"""Bipartite matching as minimum-cost flow."""
