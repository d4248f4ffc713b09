"""Run folders: the steps of an analysis, stored so that they are reused, moved and reopened."""
