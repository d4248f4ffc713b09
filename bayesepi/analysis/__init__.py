"""Comparison, sensitivity, selection, forecasts and scenarios."""
