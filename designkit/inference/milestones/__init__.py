"""The slopes of mismeasured doses, from sets matched across error-free milestones."""

from designkit.inference.milestones.analysis import MilestoneAnalysis
from designkit.inference.milestones.specification import analyze_milestones

__all__ = ["MilestoneAnalysis", "analyze_milestones"]
