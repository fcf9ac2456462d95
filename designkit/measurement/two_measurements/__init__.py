"""Tests and bounds for a regressor that is measured twice (Kim and Wilhelm 2023)."""
