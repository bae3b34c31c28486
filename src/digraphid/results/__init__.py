"""``GraphEstimate``, and its archive, report and folder."""
