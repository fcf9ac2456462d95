"""Speed and memory of matching, beside other programs."""
