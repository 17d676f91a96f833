# The public names. This is their only list: `__init__.py` reads it.

from aces_cirq._api import characterize as characterize
from aces_cirq._api import fit as fit
from aces_cirq._api import fit_counts as fit_counts
from aces_cirq._design.design import Design as Design
from aces_cirq._design.generate.default import make_design as make_design
from aces_cirq._design.generate.mirror import mirror_circuits as mirror_circuits
from aces_cirq._design.optimize.optimize import optimize_design as optimize_design
from aces_cirq._design.plan import Plan as Plan
from aces_cirq._device.layout import Layout as Layout
from aces_cirq._device.layout_file import load_layout as load_layout
from aces_cirq._experiment.timing import Timing as Timing
from aces_cirq._export.json_resolver import JSON_RESOLVER as JSON_RESOLVER
from aces_cirq._fit.fit import Diagnostics as Diagnostics
from aces_cirq._fit.model_comparison import compare_models as compare_models
from aces_cirq._model.model import Model as Model
from aces_cirq._model.pauli_noise import PauliNoise as PauliNoise
from aces_cirq._result import Result as Result
from aces_cirq._result import load_result as load_result
from aces_cirq._run.collect import collect as collect
from aces_cirq._run.load import load_run as load_run
from aces_cirq._run.offline import write_jobs as write_jobs
from aces_cirq._run.run import Run as Run
from aces_cirq._simulate.simulate import simulate as simulate
from aces_cirq._tables.compare import compare as compare
from aces_cirq._tables.estimates_file import read_estimates as read_estimates
from aces_cirq._util.errors import AcesError as AcesError
from aces_cirq._util.errors import AcesWarning as AcesWarning
from aces_cirq._util.errors import DataError as DataError
from aces_cirq._util.errors import DesignError as DesignError
from aces_cirq._util.errors import LayoutError as LayoutError

__version__: str
