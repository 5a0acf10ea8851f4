"""Immutable descriptions of queueing networks, their validation and their diagnosis."""
