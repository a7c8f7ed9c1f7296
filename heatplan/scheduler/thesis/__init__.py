"""The plain genetic algorithm of Hagalid (2018), section 4.4: the baseline for the search."""
