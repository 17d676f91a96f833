"""Feeds spoiled input to every parser, and lists whatever is neither success nor an `AcesError`.

Run it with `python benchmarks/fuzz.py`. The exit status is 1 if anything was found. To run one
case again, give its parser, seed and number: `--only stim --seed 1 --first 17 --cases 1`.
"""

from __future__ import annotations

import argparse
import itertools
import pathlib
import sys
import tempfile
import time

sys.path.insert(0, str(pathlib.Path(__file__).parents[1] / "tests"))

import fuzzing


def main() -> int:
    flags = argparse.ArgumentParser(description=__doc__)
    flags.add_argument("--seconds", type=float, default=15, help="processor time for each parser")
    flags.add_argument("--cases", type=int, help="a number for each parser, in place of a time")
    flags.add_argument("--first", type=int, default=0, help="the number of the first case")
    flags.add_argument("--seed", type=int, default=1)
    flags.add_argument("--only", nargs="+", metavar="PARSER")
    options = flags.parse_args()

    cases = findings = 0
    with tempfile.TemporaryDirectory() as folder, fuzzing.fuzzing(pathlib.Path(folder)) as parsers:
        if unknown := set(options.only or ()) - set(parsers):
            flags.error(f"there is no parser {min(unknown)}. Choose from {', '.join(parsers)}.")
        print(f"{'parser':<16}{'accepted':>10}{'refused':>10}{'findings':>10}")
        for name in options.only or parsers:
            tally, end = fuzzing.Tally(), time.process_time() + options.seconds
            for number in itertools.islice(itertools.count(options.first), options.cases):
                if options.cases is None and time.process_time() > end:
                    break
                fuzzing.run_case(name, parsers[name], options.seed, number, tally)
                cases += 1
            findings += len(tally.findings)
            counts = tally.accepted, tally.refused, len(tally.findings)
            row = f"{name:<16}" + "".join(f"{n:>10}" for n in counts)
            print(row, *tally.findings, sep="\n", flush=True)
    print(f"{cases:,} cases, {findings:,} findings")
    return 1 if findings else 0


if __name__ == "__main__":
    sys.exit(main())
