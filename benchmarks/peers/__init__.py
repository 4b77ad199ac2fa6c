"""The same work done without psjax."""
