"""From covariates to coordinates and allowed pairs."""
