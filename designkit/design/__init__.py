"""Who is compared with whom. Nothing here sees an outcome."""
