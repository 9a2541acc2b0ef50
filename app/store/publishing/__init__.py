"""Publications, and the prices, awards and statements that they release."""
