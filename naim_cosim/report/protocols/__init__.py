"""What each protocol reports, beside the published values."""
