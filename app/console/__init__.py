"""The web console: pages over the same transactions as the API."""
