"""The suites, in a file for each job. A suite takes a `Bench` and returns a `Result`."""
