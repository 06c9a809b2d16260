"""Collapsing several levels of gates into two, which turns the paper's C₂ into C_∞."""
