"""The hot loops, in a folder for each area.

An area's `reference` defines its loops in NumPy, gives them their types, and runs where there is
no compiler. `c/` has the same loops, with the same signatures: they write into arrays that the
caller provides. Other packages import only the area itself, whose `loops` are the fastest built.
"""
