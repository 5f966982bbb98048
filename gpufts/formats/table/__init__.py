"""Text to a table of numbers with headings.

Cells may be quoted, and rows may end in separators. Origin's rows of remarks are skipped, and R's row names need no
heading. Negatives may be `(1.5)` or `1.5-`. `1.204` in a column with `987` and no other fractions is 1204, with a
warning. A first row that lies ten times the data's span away from it is left out.

The numbers in `common/markers.py` count as empty cells. A last number that was cut short is noticed only if those
above it have more digits.
"""
