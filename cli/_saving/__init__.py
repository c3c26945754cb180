"""Trained models as files, which hold only numbers and text."""
