"""Builds designs and circuits from a layout, with no knowledge of the noise."""
