"""From bytes to cells: files, sheets, headers, numbers and times."""
