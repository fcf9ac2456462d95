"""Flow, blossom, pricing and certificates. Arrays in, arrays out."""
