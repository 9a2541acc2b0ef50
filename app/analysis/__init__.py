"""What can be worked out from a case and its result, to explain them."""
