"""The terminal, TensorBoard and figures."""
