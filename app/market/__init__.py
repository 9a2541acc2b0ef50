"""What a market is: the case, the result, and their validation."""
