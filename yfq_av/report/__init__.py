"""Results as logs, tables, pages and pictures."""
