"""Closed-form starts, and what the input covariances can identify."""
