"""Turning what a user typed into clean values, or into an error that names the mend."""
