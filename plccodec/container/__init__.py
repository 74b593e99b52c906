"""The .plc file: a header, then one frame for each segment, then an end mark."""
