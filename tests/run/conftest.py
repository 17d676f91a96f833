import cirq
import pytest

import aces_cirq as aces


@pytest.fixture(scope="session")
def pair_design():
    """A small design of full rank: 36 settings for one CZ."""
    layout = aces.load_layout("grid_1x2")
    paulis = [cirq.DensePauliString(divmod(k, 4)).on(*layout.qubits) for k in range(1, 16)]
    circuits = [cirq.Circuit([cirq.CZ(*layout.qubits)] * count) for count in (0, 1, 2, 4)]
    return aces.Design.from_circuits(layout, circuits, [paulis] * 4)
