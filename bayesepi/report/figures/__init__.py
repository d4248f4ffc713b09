"""Figures: each takes a study and results, and returns a Matplotlib `Figure`."""
