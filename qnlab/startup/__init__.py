"""What runs before the rest of qnlab is imported, and so needs the standard library alone."""
