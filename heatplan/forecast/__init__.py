"""Heat load forecasts."""
