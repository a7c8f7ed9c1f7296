"""The validator's checks, one module for each kind of component."""
