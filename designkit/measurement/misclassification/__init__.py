"""The effect of a binary treatment that is misclassified (Lewbel 2003)."""
