"""A module or package per format, each imported only when `jlcli.io.registry` needs it.

Two modules serve all formats of text: `text_detection` tells them apart, and `text_input` holds
what their readers share. `unsupported` explains the formats that jl does not read.
"""
