"""The .plc file: a prelude, then frames that hold the header, the segments and their copies."""
