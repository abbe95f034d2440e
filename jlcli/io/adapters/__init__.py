"""Sources made from sources: fewer columns or rows, a transpose, shards, a spool.

An adapter subclasses `Derived`. One that a reading option turns on is a step in `io/opening.py`.
"""
