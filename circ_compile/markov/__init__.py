"""A hidden Markov model of a circuit's outputs, and a proven bound on its error. It knows no gates of netlists."""
