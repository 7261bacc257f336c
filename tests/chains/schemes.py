"""Short ways to write schemes, and random ones on unequal, biased links."""

import numpy as np

import qdistill_plugin as qd

LINK = qd.Noise(
    0.95, pair_rate=100, t1=2, t2=0.5, gate_time=0.001, latency=0.002, gate_error=0.005,
    measurement_error=0.005,
)  # fmt: skip
PUMPING = qd.Protocol("H 1\nCX 0 1\nSQRT_X 0\nS 2\nCZ 2 0\nH 2\nS 0", 3, 1)
LATE_FIRST_GATE = qd.Protocol("CX 0 1\nS 2\nCX 2 3\nH 0\nCX 0 4\nH 2\nCX 0 2\nH 0", 5, 1)
"""Its third gate runs second in the order of work."""
PROTOCOLS = [
    qd.named("dejmps"),
    qd.named("double-selection"),
    PUMPING,
    LATE_FIRST_GATE,
    qd.Protocol("H 0\nS 0", 1, 1),
]


def segment(index):
    return {"segment": index}


def swap(left, right, cutoff=None):
    left, right = (segment(half) if isinstance(half, int) else half for half in (left, right))
    return {"swap": [left, right], "cutoff": cutoff}


def distil(source, protocol="dejmps", *cutoffs):
    source = segment(source) if isinstance(source, int) else source
    return {"protocol": protocol, "source": source, "cutoffs": list(cutoffs) or None}


def random_links(rng, segments, *, lifetimes=True):
    shared = {
        "gate_error": rng.uniform(0, 0.03),
        "measurement_error": rng.uniform(0, 0.02),
        "single_qubit_error": rng.uniform(0, 0.01),
        "gate_time": rng.uniform(0, 0.004),
        "measurement_time": rng.uniform(0, 0.004),
    }
    return [
        qd.Noise(
            pairs=[0.93, *0.07 * rng.dirichlet([0.6] * 3)],
            pair_rate=rng.uniform(50, 300),
            latency=rng.uniform(0, 0.005),
            t1=rng.uniform(1, 6, 2) if lifetimes else None,
            t2=rng.uniform(0.15, 2, 2) if lifetimes else None,
            **shared,
        )
        for _ in range(segments)
    ]


def random_scheme(rng, start, stop, distillations=2):
    """A scheme, and roughly its time, to which its cut-offs are set."""

    def cutoff(seconds):
        return seconds * rng.uniform(0.7, 2) if rng.random() < 0.7 else None

    if distillations and rng.random() < 0.5:
        source, seconds = random_scheme(rng, start, stop, distillations - 1)
        protocol = PROTOCOLS[rng.integers(len(PROTOCOLS))]
        cutoffs = [cutoff(2 * seconds) for _ in range(protocol.two_qubit_gates)]
        return distil(source, protocol, *cutoffs), 2 * protocol.n * seconds
    if stop - start == 1:
        return segment(start), 0.01
    node = int(rng.integers(start + 1, stop))
    halves = [random_scheme(rng, *span, distillations) for span in ((start, node), (node, stop))]
    seconds = max(time for _, time in halves)
    return swap(halves[0][0], halves[1][0], cutoff(seconds / 2)), 2.5 * seconds


def random_chain(seed, **options):
    rng = np.random.default_rng(seed)
    segments = int(rng.integers(2, 5))
    scheme, seconds = random_scheme(rng, 0, segments)
    while not 0.1 < seconds < 0.7:  # with a protocol, and still quick to simulate
        scheme, seconds = random_scheme(rng, 0, segments)
    links = random_links(rng, segments, **options)
    return qd.Chain(scheme, links, swap_success=rng.uniform(0.7, 1))


def assert_same_shares(exact, seen, count):
    exact = np.array(exact)
    assert (np.abs(exact - seen) < 4.5 * np.sqrt(exact * (1 - exact) / count) + 1 / count).all()
