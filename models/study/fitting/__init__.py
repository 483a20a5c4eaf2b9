"""Fits the papers' classifiers to a method's features, and turns them into a model file's steps."""
