"""The JSON circuit format of docs/reference/circuits.md."""
