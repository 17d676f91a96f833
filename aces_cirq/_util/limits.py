"""The largest inputs that are accepted. Each is checked before memory is allocated for it."""

MAX_QUBITS = 40_000
MAX_DEPTH = 100_000
"""Moments in one circuit, with its repetitions written out."""
MAX_PARAMETERS = 5_000_000
MAX_ROWS = 30_000_000
MAX_SHOTS = 10**13
MAX_GROUP_QUBITS = 4
MAX_TWO_QUBIT_GATES = 64
"""Different ones in a layout. With the rest of the operation table, they must fit in a byte."""
MAX_COMPOSITE_PARTS = 100
MAX_T_GATES = 12
"""In a circuit to predict, or to add noise to. Each may double the Paulis that an input becomes."""
MAX_NESTING = 100
"""Stim's loops inside one another."""
MAX_SUBCIRCUIT_NESTING = 50
"""The same for subcircuits and OpenQASM's gates. Cirq takes ten of Python's frames for each."""
MAX_SUBCIRCUITS = 100_000
"""Those inside one subcircuit, at any level. A repeated one counts once."""
MAX_DEFINED_GATES = 10_000
"""The gates that one gate defined in OpenQASM stands for."""
MAX_COUPLER_CONFLICTS = 3_000_000
"""Pairs of couplers that share a qubit: the edges of the graph that is coloured into layers."""
MAX_LAYOUT_NS = 10**12
"""Any duration that a layout states."""
MAX_KEY_PARTS = 16
"""The parts of a dotted key in TOML. Python's parser takes time with the square of that."""
MAX_LAYOUT_BYTES = 16 * 2**20
MAX_CIRCUIT_BYTES = 256 * 2**20
"""A file with one circuit or one calibration."""
MAX_SHEET_ROWS = 2**20
"""The .xlsx format's own."""
MAX_FILE_BYTES = 4 * 2**30
"""Any other file that is read: a table, a stored design or a result."""
MAX_VISITS = 400_000_000
"""Channels met by all rows together, with repetition folded. It is counted as the rows spread."""
MAX_COUPLED_PARAMETERS = 25_000
"""The side of the largest dense block of the fit."""
