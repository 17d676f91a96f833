"""Builds the default design, for a device or for one circuit."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from aces_cirq._design.design import Design, check_rows
from aces_cirq._design.generate.layers import Layer, device_layers, distinct
from aces_cirq._design.generate.templates import Generator
from aces_cirq._device import gates
from aces_cirq._device.layout import Layout
from aces_cirq._experiment.moments import TWIRLS, Circuits, Moment, check_depth, with_twirl_moments
from aces_cirq._experiment.settings import Rows, Settings
from aces_cirq._model.model import Model, with_layout_groups
from aces_cirq._pauli import algebra
from aces_cirq._util.errors import DesignError, check_choice, whole_number

if TYPE_CHECKING:
    import cirq
    import stim

DEFAULT_MAX_DEPTH = 64

_AMPLIFYING_DEPTH = 12
_SHARE_WHERE_AMPLIFIED = 0.15


def make_design(
    layout: Layout,
    *,
    model: Model = Model(),
    circuit: cirq.AbstractCircuit | stim.Circuit | None = None,
    twirl: str = "merged",
    max_depth: int = DEFAULT_MAX_DEPTH,
    seed: int = 0,
) -> Design:
    """Builds a design that learns every gate of a device, or of one circuit.

    Args:
        layout: The device.
        model: Which gates share a noise channel, and which correlations to look for.
        circuit: A Clifford circuit. If given, its distinct moments are characterised in place of
            the layout's layers. With dressed twirls no other moment is used.
        twirl: "merged" puts a moment of I gates between two-qubit moments, so that their rates
            are the bare gates'. "dressed" counts a Pauli moment as part of each.
        max_depth: The most moments in a circuit. With 1, the result is the basic design: each
            moment once, and the empty circuit.
        seed: Chooses among the moments to combine, where a circuit has many.

    Raises:
        DesignError: An option is not valid, or the circuit cannot be used.
    """
    model = with_layout_groups(model, layout)
    check_choice("twirl", twirl, TWIRLS)
    check_depth(max_depth := whole_number("max_depth", max_depth, 1), "max_depth")
    rng = np.random.default_rng(whole_number("seed", seed))
    if model.context == "previous" and max_depth < 2:
        raise DesignError(
            "context='previous' needs two moments in a row. Give max_depth=2 or more."
        )
    if circuit is None:
        given, layers = [], device_layers(layout, model)
    else:
        given = _read(layout, circuit, twirl)
        layers = distinct(map(Layer, given))
    generator = Generator(layout, model, twirl, max_depth, layers, rng)
    probes, rows = [], 0
    for probe in generator.probes(given):
        probes.append(probe)
        check_rows(rows := rows + probe.inputs.shape[0])
    circuits = Circuits.build(layout, twirl, [p.moments for p in probes], generator.moments)
    shares = np.array([probe.share for probe in probes]) / circuits.durations_ns
    design = Design(circuits, model, Rows.of([probe.inputs for probe in probes]), shares=shares)
    if circuit is None and max_depth >= _AMPLIFYING_DEPTH and model.context != "previous":
        design._settings = _favouring_support_changes(design)
    return design if max_depth > 1 or model.groups or model.crosstalk else _as_published(design)


def _favouring_support_changes(design: Design) -> Settings:
    """Moves the shots of each single two-qubit moment to the settings that nothing can replace.

    No repetition tells XI from XZ, or any Pauli from an image on other qubits. The rows that keep
    their weight, such as XX to YY, are amplified elsewhere and are needed here only for rank.
    """
    settings, lines, circuits = design._settings, design._lines, design._circuits
    changes = design._rows.weight != np.diff(design._trace.outputs.indptr)
    telling = np.bincount(lines.setting, changes[lines.row], len(settings)) > 0
    single = (circuits.depths == 1) & (np.bincount(settings.circuit, telling) > 0)
    shares = np.where(single[settings.circuit] & ~telling, _SHARE_WHERE_AMPLIFIED, 1)
    means = np.bincount(settings.circuit, shares) / np.bincount(settings.circuit)
    fraction = settings.fraction * shares / means[settings.circuit]
    return dataclasses.replace(settings, fraction=fraction)


def _as_published(design: Design) -> Design:
    """Gives idle qubits the bases that reproduce the basic design of arXiv:2404.06545.

    In a moment's nine settings they take X once, Y once and Z seven times.
    """
    settings, circuits = design._settings, design._circuits
    idle = np.zeros_like(settings.prepare, dtype=bool)
    for setting, circuit in enumerate(settings.circuit):
        for moment in circuits.moments_of(circuit):
            idle[setting] = moment.gate == gates.IDLE
    turn = np.arange(len(settings)) - np.searchsorted(settings.circuit, settings.circuit)
    letter = np.minimum(turn + algebra.X, algebra.Z).astype(np.uint8)[:, None]
    prepare, measure = (np.where(idle, letter, b) for b in (settings.prepare, settings.measure))
    settings = dataclasses.replace(settings, prepare=prepare, measure=measure)
    return Design(circuits, design.model, design._rows, settings)


def _read(layout: Layout, circuit: cirq.AbstractCircuit | stim.Circuit, twirl: str) -> list[Moment]:
    from aces_cirq._experiment.bridge import CircuitReader

    moments = CircuitReader(layout).read(circuit, "The circuit")
    if not moments:
        raise DesignError("The circuit has no gates. Give one that has, or leave circuit= out.")
    return with_twirl_moments(moments, twirl, Moment.uniform(len(layout._labels), gates.IDENTITY))
