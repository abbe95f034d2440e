"""The command line: the only layer that knows Click, Rich, the terminal and exit codes."""
