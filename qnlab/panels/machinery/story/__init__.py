"""A panel under the names, units and ranges of a lesson's own story."""
