"""Tools for any model: bounds, mean value analysis, sweeps, transients, gaps and sojourn times."""
