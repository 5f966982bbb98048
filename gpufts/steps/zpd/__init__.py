"""Where each record's zero path difference lies, and how far the records reach from it."""
