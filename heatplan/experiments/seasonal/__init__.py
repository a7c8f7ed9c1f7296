"""A seasonal store and flexible demand over representative days, after Bakke, Ettayebi and Haufe (2020)."""
