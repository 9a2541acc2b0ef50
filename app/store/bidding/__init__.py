"""Markets, their gates, and what is submitted to them."""
