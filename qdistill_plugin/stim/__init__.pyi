from ._sampling import sample as sample
from ._sinter import SinterDecoder as SinterDecoder
from ._sinter import collect as collect
