"""Special functions whose derivatives are accurate too."""
