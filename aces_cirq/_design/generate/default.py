"""Builds the default design, for a device or for one circuit."""

from __future__ import annotations

import dataclasses
import itertools
from typing import TYPE_CHECKING

import numpy as np

from aces_cirq._design.design import Design
from aces_cirq._design.generate.angles import with_angle_settings
from aces_cirq._design.generate.echoes import chosen_t_moments, echo_templates, gauge_layers
from aces_cirq._design.generate.layers import Layer, device_layers, distinct
from aces_cirq._design.generate.templates import Generator, Template
from aces_cirq._design.generate.windows import (
    WindowTemplate,
    all_flows,
    chosen_windows,
    window_templates,
)
from aces_cirq._device.device import Device
from aces_cirq._device.layout import Layout, device_of
from aces_cirq._device.operations import IDENTITY
from aces_cirq._experiment.circuits import TWIRLS, Circuits, check_depth, with_twirl_moments
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._experiment.flows import check_rows
from aces_cirq._experiment.moments import Moment
from aces_cirq._model.equations import Equations
from aces_cirq._model.model import Model, with_layout_groups
from aces_cirq._pauli import algebra
from aces_cirq._util.errors import DesignError, check_choice, whole_number
from aces_cirq._util.memory import explains_memory
from aces_cirq._util.seeds import Seed, seed_number

if TYPE_CHECKING:
    import cirq
    import stim

DEFAULT_MAX_DEPTH = 64

_AMPLIFYING_DEPTH = 12
_SHARE_WHERE_AMPLIFIED = 0.15


@explains_memory
def make_design(
    layout: Layout,
    *,
    model: Model = Model(),
    circuit: cirq.AbstractCircuit | stim.Circuit | None = None,
    twirl: str = "merged",
    max_depth: int = DEFAULT_MAX_DEPTH,
    seed: Seed = 0,
) -> Design:
    """Builds a design that learns every gate of a device, or of one circuit.

    Args:
        layout: The device.
        model: Which gates share a noise channel, and which correlations to look for.
        circuit: A Clifford circuit. If given, its distinct moments are characterised in place of
            the layout's layers. With dressed twirls no other moment is used. It may measure, reset
            and wait, as a memory experiment does. Any noise in it is ignored, with a warning.
            It may also hold T and its inverse, each of which then runs with a gate that undoes it.
        twirl: "merged" puts a moment of I gates between two-qubit moments, so that their rates
            are the bare gates'. "dressed" counts a Pauli moment as part of each.
        max_depth: The most moments in a circuit. With 1, the result is the basic design: each
            moment once, and the empty circuit.
        seed: Chooses among the moments to combine, where a circuit has many.

    Returns:
        The design. Printing it shows its size, and the time that it takes to run.

    Raises:
        DesignError: An option is not valid, or the circuit cannot be used.
        LayoutError: A group of the model has a qubit that is not in the layout.

    Example:
        >>> chip = aces.load_layout("grid_2x2")
        >>> scan = aces.make_design(chip, model=aces.Model(crosstalk=True), max_depth=8)
        >>> int(scan.settings.depth.max()), "CROSSTALK" in set(scan.parameters.gate)
        (8, True)
    """
    device = device_of(layout)
    model = with_layout_groups(model, device)
    check_choice("twirl", twirl, TWIRLS)
    check_depth(max_depth := whole_number("max_depth", max_depth, 1), "max_depth")
    rng = np.random.default_rng(seed_number(seed))
    if model.context == "previous" and max_depth < 2:
        raise DesignError(
            "context='previous' needs two moments in a row. Give max_depth=2 or more."
        )
    if circuit is None:
        given, layers = [], device_layers(device, model)
    else:
        given = _read(device, circuit, twirl, model)
        layers = distinct(
            Layer(moment) for moment in given if not (moment.window or moment.has_t_gate)
        )
    with_t = chosen_t_moments(device, model, given, max_depth)
    layers = distinct([*layers, *gauge_layers(device, with_t)])
    windows, between = chosen_windows(device, model, given), []
    if windows and twirl == "merged" and max_depth > 1:
        identity = Layer(Moment.of(device, IDENTITY))
        layers = distinct([*layers, identity])
        between = [each.moment for each in layers if len(distinct([each, identity])) == 1]
    generator = Generator(device, model, twirl, max_depth, layers, rng)
    templates, rows = [], 0
    echoes = echo_templates(device, model, with_t, max_depth)
    for template in itertools.chain(generator.templates(given), echoes):
        templates.append(template)
        check_rows(rows := rows + template.inputs.shape[0])
    slow = list(window_templates(device, model, windows, between, max_depth))
    every: list[Template | WindowTemplate] = [*templates, *slow]
    circuits = Circuits.build(layout, twirl, [t.moments for t in every], generator.moments)
    shares = np.array([template.share for template in every]) / circuits.durations_ns
    experiment = Experiment(circuits, all_flows(circuits, [t.inputs for t in templates], slow))
    shares = shares[experiment.settings.circuit]
    experiment = experiment.with_fractions(shares / shares.sum())
    if circuit is None and max_depth >= _AMPLIFYING_DEPTH and model.context != "previous":
        experiment = _favouring_support_changes(experiment)
    if max_depth == 1 and not (model.groups or model.crosstalk):
        experiment = _as_published(experiment)
    experiment = with_angle_settings(experiment, model, max_depth)
    return Design(Equations(experiment, model, "" if circuit is None else _kept(device, circuit)))


def _favouring_support_changes(experiment: Experiment) -> Experiment:
    """Moves the shots of each single two-qubit moment to the settings that nothing can replace.

    No repetition tells XI from XZ, or any Pauli from an image on other qubits. The rows that keep
    their weight, such as XX to YY, are amplified elsewhere and are needed here only for rank.
    """
    settings, readings, circuits = experiment.settings, experiment.readings, experiment.circuits
    changes = experiment.flows.weight != np.diff(experiment.flows.outputs.indptr)
    telling = np.bincount(readings.setting, changes[readings.flow], len(settings)) > 0
    single = (circuits.depths == 1) & (np.bincount(settings.circuit, telling) > 0)
    single &= ~circuits.has_windows
    shares = np.where(single[settings.circuit] & ~telling, _SHARE_WHERE_AMPLIFIED, 1)
    means = np.bincount(settings.circuit, shares) / np.bincount(settings.circuit)
    return experiment.with_fractions(settings.fraction * shares / means[settings.circuit])


def _as_published(experiment: Experiment) -> Experiment:
    """Gives idle qubits the bases that reproduce the basic design of arXiv:2404.06545.

    In a moment's nine settings they take X once, Y once and Z seven times.
    """
    settings, circuits = experiment.settings, experiment.circuits
    idle = np.zeros_like(settings.prepare, dtype=bool)
    for setting, circuit in enumerate(settings.circuit):
        for moment in circuits.moments_of(circuit):
            idle[setting] = moment.waiting
    turn = np.arange(len(settings)) - np.searchsorted(settings.circuit, settings.circuit)
    letter = np.minimum(turn + algebra.X, algebra.Z).astype(np.uint8)[:, None]
    prepare, measure = (np.where(idle, letter, b) for b in (settings.prepare, settings.measure))
    settings = dataclasses.replace(settings, prepare=prepare, measure=measure)
    return Experiment(circuits, experiment.flows, settings)


def _kept(device: Device, circuit: cirq.AbstractCircuit | stim.Circuit) -> str:
    from aces_cirq._experiment.reading.to_stim import memory_text

    return memory_text(circuit, device)


def _read(
    device: Device, circuit: cirq.AbstractCircuit | stim.Circuit, twirl: str, model: Model
) -> list[Moment]:
    from aces_cirq._experiment.reading.body import Reader
    from aces_cirq._experiment.reading.cycle import moments_to_learn

    moments = moments_to_learn(Reader(device, takes_t=True), circuit, model.mid_circuit)
    if not moments:
        raise DesignError("The circuit has no gates. Give one that has, or leave circuit= out.")
    return with_twirl_moments(moments, twirl, Moment.of(device, IDENTITY))
