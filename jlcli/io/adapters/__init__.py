"""Sources made from sources: fewer columns or rows, a transpose, shards, a spool, a cache."""
