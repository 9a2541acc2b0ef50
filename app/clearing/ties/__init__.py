"""Picks, by the market's rules, one of the schedules and one of the sets of prices that are optimal."""
