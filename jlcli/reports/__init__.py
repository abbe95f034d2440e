"""Reports: saving and loading the record, and wording it for the terminal and the page."""
