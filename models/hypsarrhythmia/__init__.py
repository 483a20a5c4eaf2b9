"""The hypsarrhythmia advisory: five minutes of evidence, and the range of healthy infants."""
