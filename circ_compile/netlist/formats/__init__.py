"""Netlist files."""
