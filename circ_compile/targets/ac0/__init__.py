"""Constant depth by lookup tables: the paper's C_lt (`labels`, `cuts`), and our `seams`."""
