"""From (n, d, ε, δ) to k and back. Pure functions, which import nothing slow."""
