"""The brickwork circuit, its readers and families, and exact probabilities."""
