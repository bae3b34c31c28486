"""Troubles written by models that had read the manual, and neither the code nor its tests."""
