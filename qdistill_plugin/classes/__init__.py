"""Classification of codes under local equivalence."""
