"""Measuring what a reduction did to the distances between points."""
