"""Summaries for the console's pages."""
