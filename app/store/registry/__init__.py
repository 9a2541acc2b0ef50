"""What is registered before any market opens: participants, networks and resources."""
