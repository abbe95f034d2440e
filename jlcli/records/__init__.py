"""The members of a report, as typed dicts, and the one reader that validates a saved report.

A new member goes into its section's file here, and its words into `reports/wording/`.
"""
