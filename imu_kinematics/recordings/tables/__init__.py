"""Delimited text: what its columns hold, in which units and at what times."""
