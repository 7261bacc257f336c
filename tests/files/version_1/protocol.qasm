OPENQASM 3.0;
include "stdgates.inc";
bit[2] alice_bits;
bit[2] bob_bits;
qubit[2] alice;
qubit[2] bob;
barrier alice[1], bob[1];
sdg alice[1];
s bob[1];
barrier alice[0], bob[0];
cx alice[1], alice[0];
cx bob[1], bob[0];
alice_bits[0] = measure alice[0];
bob_bits[0] = measure bob[0];
reset alice[0];
reset bob[0];
barrier alice[0], bob[0];
cz alice[0], alice[1];
cz bob[0], bob[1];
h alice[0];
h bob[0];
alice_bits[1] = measure alice[0];
bob_bits[1] = measure bob[0];
if ((alice_bits ^ bob_bits) == 2) {
  y bob[1];
}
// qdistill {"format": "qdistill-protocol", "version": 1, "name": "x\"\nH 0 // \u00e9", "n": 3, "k": 1, "circuit": "S 0\nCX 0 1\nCZ 2 0\nH 2", "accepted": {"0": "I", "2": "Y"}, "pair_order": [3, 0, 1], "placement": [1, 0, 0], "proven": {}, "notes": [], "fingerprint": "150d5ca96884a58e", "export": "b5c1e5b7bb5d62e8"}
