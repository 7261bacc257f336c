from ._chain import plot_chains as plot_chains
from ._circuit import plot_circuit as plot_circuit
from ._curves import plot_front as plot_front
from ._curves import plot_key_rate as plot_key_rate
from ._curves import plot_sweep as plot_sweep
from ._curves import plot_teleportation as plot_teleportation
from ._graph import plot_graph as plot_graph
from ._plan import plot_plans as plot_plans
