"""Compile noisy shallow quantum circuits on a line to classical Boolean samplers."""

__version__ = "0.1.0"
