from ._rates import hashing_yield as hashing_yield
from ._rates import key_bases as key_bases
from ._rates import key_rate as key_rate
from ._sweep import sweep as sweep
from ._syndromes import Tradeoff as Tradeoff
from ._syndromes import syndrome_tradeoff as syndrome_tradeoff
from ._teleportation import EncodedTeleportation as EncodedTeleportation
