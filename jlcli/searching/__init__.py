"""The nearest rows of each query, found in one scan: exactly, or from compressed rows.

A *score* ranks a row for a query, lowest first. It is the squared distance for `l2`, 1 - cos for
`cosine`, and minus the product for `dot`. Each block of rows is first multiplied with all queries
in low precision. That gives every score to within a known margin, which rules out nearly all pairs.
The few that are left are scored in float64, so the result does not depend on the CPU.
"""
