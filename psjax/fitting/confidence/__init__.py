"""Limits from the likelihood itself: its region, the extremes there, and their calibration."""
