"""How work reaches the machine: JAX's settings, compilation, the cache on disk, and threads."""
