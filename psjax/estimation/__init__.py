"""Maximum likelihood: the search, the status that it earns, and the results."""
