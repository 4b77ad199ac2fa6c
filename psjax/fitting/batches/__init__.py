"""The fits of many samples at once, each as one pure JAX function."""
