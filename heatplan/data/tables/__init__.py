"""The one reader of tables over time: from bytes to cells, to a layout, to instants and numbers, to hours."""
