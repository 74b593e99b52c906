"""FLAC, AIFF, Ogg, MP3 and the other types that libsndfile knows."""
