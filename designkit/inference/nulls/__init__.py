"""Null distributions of a sum of scores over the treated, and their bounds at gamma."""
