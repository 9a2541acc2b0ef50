"""The job queue, and the clearings, studies and results that pass through it."""
