"""Text to a table of numbers with headings."""
