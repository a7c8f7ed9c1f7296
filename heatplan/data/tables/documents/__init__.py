"""JSON and XML, turned into the rows of a table. Each publisher with a form of its own has a module."""
