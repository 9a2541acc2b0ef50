"""Example markets, shipped for the demo and the manual."""
