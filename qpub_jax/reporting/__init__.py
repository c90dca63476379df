"""The report: charts described once, then drawn by the page or saved by matplotlib."""
