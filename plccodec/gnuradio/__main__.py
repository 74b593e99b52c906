"""Prints the folder of the block files."""

from plccodec.gnuradio import BLOCKS

if __name__ == "__main__":
    print(BLOCKS)
