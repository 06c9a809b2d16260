"""Cutting a line into stretches and the measurements between them, for `seams` and the wide leaves of `c2`."""
