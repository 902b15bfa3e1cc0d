"""Files to signals: one reader per format, and what makes sense of their channels."""
