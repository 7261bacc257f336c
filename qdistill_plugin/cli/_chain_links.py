"""The links of a chain, from flags, from a link file for each segment, or from a saved chain."""

from __future__ import annotations

from dataclasses import asdict, fields, make_dataclass
from pathlib import Path
from typing import Annotated, Any, get_type_hints

from qdistill_plugin.chains._chain import Chain
from qdistill_plugin.chains._hardware import MAX_SEGMENTS
from qdistill_plugin.cli._noise_options import NoiseOptions, check_pairs_given, links_over_saved
from qdistill_plugin.cli._options import panel
from qdistill_plugin.common._errors import InputError, check_integer
from qdistill_plugin.files._chain import load_chain
from qdistill_plugin.noise._fibre import FIBRE_PARAMETERS, Fibre
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._parameters import LENGTH
from qdistill_plugin.readers.lab._link import fibre_arguments, noise_of
from qdistill_plugin.readers.lab._quantities import quantity

_Values = dict[str, Any]
_Files = Annotated[
    list[Path] | None,
    panel("Noise")(
        "A TOML file that describes the link. Give it once for all, or once for each "
        "segment. Flags override its values.",
        "FILE",
    ),
]
_Lengths = Annotated[
    str | None,
    panel("Chain")(
        "The length of a segment. Give one for all, or one for each from left to right.",
        "LENGTH[,…]",
    ),
]
_TYPES = get_type_hints(NoiseOptions, include_extras=True) | {"link": _Files, "length": _Lengths}
LinkOptions: Any = make_dataclass(
    "LinkOptions", [(each.name, _TYPES[each.name], each.default) for each in fields(NoiseOptions)]
)
"""The flags of `Noise` and `Fibre`, with a link file and a length for each segment."""


def given_links(
    options: LinkOptions, distance: str | None, segments: int | None
) -> tuple[Noise | list[Noise], Fibre | None]:
    """The links that the flags describe, and any fibre that is still to be split into segments.

    With --distance and at most one link file, it returns the noise of the pairs as emitted, and the
    whole fibre. Otherwise the fibre is None, and there is one link for all segments or a list with
    one for each.
    """
    if distance is not None and len(options.link or ()) < 2:
        return _whole_fibre(options, distance)
    links = []
    for values in _segment_values(options, distance, segments):
        check_pairs_given(values)
        links.append(noise_of(values))
    return links if links[1:] else links[0], None


def _whole_fibre(options: LinkOptions, distance: str) -> tuple[Noise, Fibre]:
    """The noise of pairs as emitted, and the fibre from end to end, for any equal segments."""
    (values,) = _segment_values(options, distance, None)
    check_pairs_given(values)
    arguments = fibre_arguments(values)
    emitted = noise_of({key: value for key, value in values.items() if key not in FIBRE_PARAMETERS})
    return emitted, Fibre(**arguments | {"length": arguments["length"][0]})


def loaded_chain(
    path: Path,
    options: LinkOptions,
    distance: str | None,
    segments: int | None,
    swap_success: float | None,
) -> Chain:
    """A saved chain, with any values of its links replaced by the flags."""
    chain = load_chain(path)
    if segments not in (None, chain.segments):
        raise InputError(f"{path} has {chain.segments} segments: drop --segments {segments}.")
    values = _segment_values(options, distance, chain.segments)
    return chain_under_values(chain, values, swap_success, path)


def chain_under_values(
    chain: Chain, values: list[_Values], swap_success: float | None, path: Path | str
) -> Chain:
    """A saved chain with values of its links replaced, by one dictionary for all or one each."""
    if not any(values) and swap_success is None:
        return chain
    if len(values) not in (1, chain.segments):
        raise InputError(
            f"{path} has {chain.segments} segments, but {len(values)} links or lengths were "
            "given: give one for all, or one for each."
        )
    links = links_over_saved(chain.links, values * (chain.segments // len(values)), path)
    return chain.evaluate(links, swap_success=swap_success)


def _segment_values(
    options: LinkOptions, distance: str | None, segments: int | None
) -> list[_Values]:
    """The values of the link: one dictionary for all segments, or one for each.

    The flags override every link file.
    """
    files = options.link or [None]
    each = [NoiseOptions(**asdict(options) | {"link": file}).values() for file in files]
    if distance is not None:
        if options.length is not None:
            raise InputError(
                "Both --distance and --length were given: give the whole distance, or the lengths "
                "of the segments."
            )
        count = check_integer("segments", segments or len(each), 1, MAX_SEGMENTS)
        whole = FIBRE_PARAMETERS["length"].check(
            "--distance", quantity("--distance", distance, LENGTH)
        )
        return [values | {"length": whole / count} for values in each]
    lengths = fibre_arguments(each[0]).get("length", [])
    if len(lengths) < 2:
        return each
    if len(each) > 1 and (options.length is None or len(each) != len(lengths)):
        raise InputError(
            f"There are {len(each)} link files and a list of {len(lengths)} lengths: give one "
            "file for all segments, or one file and one length for each."
        )
    each *= len(lengths) // len(each)
    return [values | {"length": length} for values, length in zip(each, lengths, strict=True)]
