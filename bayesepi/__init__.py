"""Fit compartment models with time-varying rates, and learn which intervals to trust."""
