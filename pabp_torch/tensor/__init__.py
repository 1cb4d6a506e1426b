"""The algorithms in batched torch operations: any device, differentiable."""
