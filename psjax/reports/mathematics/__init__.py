"""A family as equations, each of which is checked against the model before it is printed."""
