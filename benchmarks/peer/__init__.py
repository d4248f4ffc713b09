"""The rows of peers.py, and what their peers share."""
