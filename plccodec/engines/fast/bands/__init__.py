"""The bands coder (engine 3): an MDCT coder with trellis-coded quantisation."""
