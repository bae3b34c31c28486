"""The two methods that the paper compares itself with. ``infer`` runs them as "gfi" and "titd"."""
