"""Sampling a circuit without a netlist."""
