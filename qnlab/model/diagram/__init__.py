"""The picture of a network: `plan` decides what goes where, and `svg` draws it."""
