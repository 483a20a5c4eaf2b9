"""The state folder: each bed's journal and recordings."""
