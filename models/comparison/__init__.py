"""Two groups of recordings side by side: their features, and tests of the difference."""
