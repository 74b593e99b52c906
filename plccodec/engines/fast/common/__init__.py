"""What two or more of the fast engine's coders do alike."""
