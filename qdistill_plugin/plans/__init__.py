"""Plans: several stages of n→k protocols, from raw pairs to a very low infidelity."""
