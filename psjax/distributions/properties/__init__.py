"""What the papers derive for each family, computed once for any chain of steps."""
