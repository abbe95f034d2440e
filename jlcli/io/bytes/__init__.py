"""Bytes, before any format: streams, decompression, lines and scratch files."""
