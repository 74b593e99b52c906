"""Files of bare samples."""
