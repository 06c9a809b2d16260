"""Errors, files, workers and other plumbing that every package shares."""
