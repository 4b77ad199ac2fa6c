"""What engineers decide from a fitted model: forecasts, replacement, causes."""
