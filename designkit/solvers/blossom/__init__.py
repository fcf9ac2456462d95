"""Optimal nonbipartite matching: a sparse blossom search, priced over all pairs."""
