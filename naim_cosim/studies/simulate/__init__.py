"""One run in full: by itself, or again from a study."""
