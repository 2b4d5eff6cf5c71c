"""Asking live sites: how much at a time, whom to wait for, and what to do for them in the background."""
