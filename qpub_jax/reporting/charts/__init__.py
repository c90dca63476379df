"""What each chart of the report shows, described with the classes of `reporting.chart`."""
