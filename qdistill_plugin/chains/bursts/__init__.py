"""Multiplexed chains, through which all the pairs of one round go together as a *burst*.

No pair waits for a random time here. What is random is the number of pairs, so the model follows
the distribution of that number, and the state of one pair.

- `_bursts` has the public class `Bursts` and its figures, and `_text` lists and draws its steps.
- `_model` takes a burst through the chain. It uses `_lane_counts` for the number of pairs, and
  `_block` for what a circuit does to their state.
- `_stim` checks the figures by simulating every pair.
- `search` chooses the segments and the circuits.
"""
