"""A file to its named channels: one reader for each format."""
