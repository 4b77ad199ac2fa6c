"""What a search found, in sentences and tables."""
