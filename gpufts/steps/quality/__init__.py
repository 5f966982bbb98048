"""What is said of a result once all its channels are in. Each step makes its own checks."""
