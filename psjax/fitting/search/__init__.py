"""The search for the highest point of an objective, and the status that the point earns."""
