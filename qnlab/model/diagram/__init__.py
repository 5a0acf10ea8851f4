"""The picture of a network: `plan` says what is shown, `layout` where it goes, and `svg` draws it."""
