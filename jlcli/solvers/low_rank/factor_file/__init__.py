"""The files that `lowrank` writes, and `project --transform` reads back as maps."""
