"""The functions behind the commands: one file each. `jlcli` exports the public ones."""
