"""Tables, progress bars and safe writes. Nothing here knows about lifetimes."""
