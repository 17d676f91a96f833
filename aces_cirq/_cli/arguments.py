"""The command's flags. Their values are checked by the calls that take them."""

from __future__ import annotations

import argparse
from typing import NoReturn

import aces_cirq
from aces_cirq._util.typical import TYPICAL_RATES


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"aces-cirq: error: {message}. See `{self.prog} --help`.\n")


def _count(text: str) -> int:
    try:
        return int(text.replace(",", "")) if "e" not in text.lower() else _whole(float(text))
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a whole number, such as 1000000 or 1e6"
        ) from None


def _whole(value: float) -> int:
    if value != int(value):
        raise ValueError(value)
    return int(value)


def _names(text: str) -> list[str]:
    return text.replace(",", " ").split()


def parser() -> argparse.ArgumentParser:
    """Returns the parser of all commands."""
    top = _Parser(
        prog="aces-cirq",
        description="Estimates the Pauli errors of every gate of a quantum device with ACES.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"%(prog)s {aces_cirq.__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        sentence = f"{text[0].upper()}{text[1:]}."
        return commands.add_parser(name, help=text, description=sentence, allow_abbrev=False)

    command("layouts", "list the built-in layouts")

    simulate = command("simulate", "design, sample under known noise, fit, and write the tables")
    simulate.add_argument("--out", metavar="DIR", help="where to write (with --coherent: results)")
    _add_design(simulate, seed=0)
    _add_fit(simulate)

    plan = command("plan", "print the jobs, wall time and error bars that a run would have")
    _add_design(plan, seed=0, budgets=("time", "precision"))
    _add_sending(plan)

    design = command("design", "write circuits to run on a device, as Cirq JSON")
    design.add_argument("--out", required=True, metavar="DIR", help="where to write")
    _add_design(design, seed=None, budgets=("time",))
    design.add_argument("--compress", action="store_true", help="write the jobs as .json.gz")
    _add_sending(design)

    fit = command("fit", "fit a run, estimates or another tool's counts, and write the report")
    fit.add_argument(
        "source",
        metavar="DIR | FILE.jsonl | CIRCUIT",
        help="a run, a saved result, circuits with their counts, or one circuit with --records",
    )
    fit.add_argument("--estimates", metavar="FILE.csv", help="fit these estimates of DIR's design")
    fit.add_argument("--out", metavar="DIR", help="where to write, if not in the same directory")
    fit.add_argument(
        "--partial", action="store_true", help="short of rank, give what the data determine"
    )
    add = fit.add_argument_group(
        "counts", 'Each line of FILE.jsonl has "stim" or "qasm", and "counts". It may be gzipped.'
    ).add_argument
    add("--records", metavar="FILE", help="the shots of CIRCUIT, in Stim's .01 or .b8 format")
    add("--bit-order", help="big (default): character k is qubit k; little: Qiskit's order")
    add("--layout", metavar="LAYOUT", help="the device, if not the one that the circuits imply")
    _add_model(fit, "Any of these flags replaces the whole model that DIR holds.")
    _add_fit(fit)

    report = command("report", "write report.html again, and print the summary")
    report.add_argument("directory", metavar="DIR", help="a saved result")
    report.add_argument("--circuit", metavar="FILE", help="show this memory experiment's budget")

    compare = command("compare", "list the gates that changed significantly")
    compare.add_argument("a", metavar="DIR_A", help="the earlier result, or a calibration's JSON")
    compare.add_argument("b", metavar="DIR_B", help="the later result, or a calibration's JSON")
    compare.add_argument("--out", metavar="FILE.csv", help="also write every gate's comparison")
    return top


def _add_sending(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--twirls", type=_count, metavar="N", help="random circuits a setting (32)"
    )
    add = command.add_argument_group(
        "wall time", "The service's constants. The defaults are those published for Quantum Engine."
    ).add_argument
    add("--timing", metavar="DIR", help="fit them to an earlier run; the flags below overrule it")
    add("--job-s", type=float, metavar="S", help="seconds a job (1.5)")
    add("--circuit-s", type=float, metavar="S", help="seconds a circuit (0.55)")
    add("--shot-s", type=float, metavar="S", help="seconds a shot (1/24000)")


def _add_design(
    command: argparse.ArgumentParser, seed: int | None, budgets: tuple[str, ...] = ()
) -> None:
    command.add_argument(
        "layout",
        metavar="LAYOUT",
        nargs="?",
        help="a layout file, a built-in name, grid_RxC or line_N; by default, that of --circuit",
    )
    budget = command.add_mutually_exclusive_group()
    budget.add_argument(
        "--shots", type=_count, default=1_000_000, metavar="N", help="the total budget (1000000)"
    )
    command.set_defaults(time=None)
    if "time" in budgets:
        budget.add_argument(
            "--time",
            type=float,
            metavar="S",
            help="design for this many seconds of wall time, and choose shots and twirls to suit",
        )
    if "precision" in budgets:
        budget.add_argument(
            "--precision",
            type=float,
            metavar="P",
            help="find the budget for this relative error of two-qubit gates: 0.05 means 5%%",
        )
    command.add_argument(
        "--seed",
        type=_count,
        default=seed,
        metavar="S",
        help=f"seeds every random choice ({'a new one' if seed is None else seed})",
    )

    _add_model(command)

    add = command.add_argument_group("circuits").add_argument
    add("--circuit", metavar="FILE", help="characterise this circuit's moments (Stim or Cirq JSON)")
    add("--twirl", default="merged", help="merged (default) or dressed")
    add("--max-depth", type=_count, metavar="N", help="the most moments in a circuit")
    add("--optimize", action="store_true", help="optimise the design for the noise below")
    add("--objective", help="eigenvalues (default of --optimize), or totals (default of --time)")

    add = command.add_argument_group(
        "noise",
        "The noise to simulate, plan or optimise for. Unless a rate is given, willow_105 has "
        "depolarizing noise at Google's published calibration. Otherwise it has these rates, "
        "which simulate multiplies by a random 0.5 to 2 for each gate. With --coherent, simulate "
        "makes these totals up of relaxation, leakage and coherent errors too. In mid-circuit, a "
        "measurement and a wait as long have the readout error, and a reset that of preparation.",
    ).add_argument
    for name, rate in TYPICAL_RATES.items():
        kind = "total Pauli error" if "qubit" in name else "flip probability"
        flag = f"--{name.replace('_', '-')}-error"
        add(flag, type=float, metavar="P", help=f"{kind} ({rate:g})")


def _add_model(command: argparse.ArgumentParser, about: str | None = None) -> None:
    add = command.add_argument_group("model", about).add_argument
    add("--context", help="what noise depends on: gate (default), layer, previous")
    add(
        "--group",
        type=_names,
        action="append",
        default=[],
        metavar="Q,Q",
        help="two to four qubits with joint noise, such as q0_0,q0_1; may be repeated",
    )
    add("--crosstalk", action="store_true", help="scan every undriven coupler for crosstalk")
    add("--coherent", action="store_true", help="measure the angles of coherent errors")
    add("--mid-circuit", action="store_true", help="learn mid-circuit measurement, reset and waits")
    add(
        "--tie",
        type=_names,
        action="extend",
        default=[],
        metavar="WHAT",
        help="merge parameters over any of qubits,gates,paulis,bases",
    )


def _add_fit(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("fit").add_argument
    add("--method", default="gls", help="gls (default), wls or ols")
    add("--prep", default="fit", help="fit (default) estimates preparation error; ideal has none")
