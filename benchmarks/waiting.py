"""Times `collect` against a mock `ProcessorSampler` with latency: `python benchmarks/waiting.py`.

The mock opens no connection. To compare another version of aces_cirq, put it first on PYTHONPATH.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import duet

import aces_cirq as aces

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from devices import Device
from engine import engine_sampler


class Processor:
    """Loads one circuit at a time, with a round trip around each job that others can overlap."""

    def __init__(self, qubits, latency_s, circuit_s):
        self.device, self.latency_s, self.circuit_s = Device(qubits), latency_s, circuit_s
        self.free_at = 0.0

    async def run(self, program, params, repetitions):
        arrives = time.perf_counter() + self.latency_s / 2
        self.free_at = max(self.free_at, arrives) + len(params) * self.circuit_s
        await duet.sleep(self.free_at + self.latency_s / 2 - time.perf_counter())
        return self.device.jobs, self.device.run_sweep(program, params, repetitions)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--latency", type=float, default=1.5, help="seconds a round trip (1.5)")
    parser.add_argument("--circuit-s", type=float, default=0, help="seconds a circuit (0)")
    options = parser.parse_args()
    design = aces.make_design(aces.load_layout("grid_2x2"))
    processor = Processor(design.layout.qubits, options.latency, options.circuit_s)
    sampler = engine_sampler(service=processor)
    with tempfile.TemporaryDirectory() as run_dir:
        wall, cpu = time.perf_counter(), time.process_time()
        aces.collect(design, sampler, shots=10**6, seed=0, run_dir=run_dir)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(f"{processor.device.jobs} jobs: {wall:.1f} s of wall time, of which {cpu:.1f} s is CPU")


if __name__ == "__main__":
    main()
