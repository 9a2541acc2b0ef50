"""Case and prices in, money out."""
