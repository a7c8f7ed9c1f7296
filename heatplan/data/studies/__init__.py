"""Study files as typed values, one module for each kind."""
