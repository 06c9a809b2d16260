"""Reading and writing circuits and noise models."""
