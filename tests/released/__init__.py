"""What commit cdbc830 offered and computed, and the code that measures both."""
