"""Problem generators and sweeps that compare algorithms."""
