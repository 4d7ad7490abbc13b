"""GNSS solutions combined with national control."""
