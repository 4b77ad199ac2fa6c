"""Values with their first and second derivatives, in one forward pass."""
