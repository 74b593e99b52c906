"""Predictive level comparison: audio and radio recordings at about one bit a sample."""
