"""Seeded synthetic EEG with its true events. It tests the software, and says nothing of patients."""
