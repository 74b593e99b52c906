"""WAV, RIFX and RF64."""
