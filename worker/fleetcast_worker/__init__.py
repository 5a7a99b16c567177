"""The Celery worker: claims jobs, runs the core and stores results."""
