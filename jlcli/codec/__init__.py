"""Rows as a few bits a coordinate, by the plain or the fitted codec, and what those bits tell."""
