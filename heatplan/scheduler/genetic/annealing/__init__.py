"""Operators for a large fleet that the merit order dispatches exactly: millions of cheap moves."""
