"""Files and frames in and out; column checks; categories and missing values."""
