from ._block import Block as Block
from ._block import append_protocol as append_protocol
from ._block import distilled_pairs as distilled_pairs
from ._sampling import sample as sample
from ._sinter import SinterDecoder as SinterDecoder
from ._sinter import collect as collect
