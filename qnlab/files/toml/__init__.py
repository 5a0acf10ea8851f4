"""qnlab's own model format, which holds every network that is built from data."""
