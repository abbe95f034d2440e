"""Rows as a few bits a coordinate, after a random rotation, and what those bits tell."""
