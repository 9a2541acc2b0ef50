"""Case in, schedule and prices out."""
