"""GF(2) and symplectic algebra, stabilizer codes, (n,k)-graphs and weight enumerators."""
