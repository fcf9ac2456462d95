"""What full and pair matching share."""
