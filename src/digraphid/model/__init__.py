"""What is observed, what is asked and what comes back. Imports no other part."""
