"""Validation, scaling reports and pictures."""
