"""From draws to tables, figures and the report."""
