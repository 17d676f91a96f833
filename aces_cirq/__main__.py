"""Lets `python -m aces_cirq` stand for the aces-cirq command."""

import sys

from aces_cirq._cli import program

if __name__ == "__main__":
    sys.exit(program())
