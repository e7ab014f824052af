"""What every stage shares: the problem as methods see it, observations, options and progress."""
