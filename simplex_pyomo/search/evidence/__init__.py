"""What the oracles have answered, and what that shows of their convexity, noise and domain."""
