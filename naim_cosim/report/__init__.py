"""Terminal tables, figures, HTML and result folders."""
