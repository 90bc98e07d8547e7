"""Measurements of accuracy and speed. README.md has the set-up and the commands."""
