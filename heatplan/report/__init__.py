"""Charts and offline HTML pages from results."""
