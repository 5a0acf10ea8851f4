"""The results of the five papers, as functions. docs/papers.md lists them by equation."""
