"""A module per format, each imported only when `jlcli.io.registry` needs it."""
