"""Formats that jl recognises but does not read. Each refusal says how to convert the file."""
