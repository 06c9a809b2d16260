"""Fixed-point word programs and their lowering to gates."""
