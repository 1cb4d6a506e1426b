"""The channel, the Monte Carlo loop, its counts and their storage."""
