"""Questions built on the engines."""
