"""The job runner and its Celery app."""
