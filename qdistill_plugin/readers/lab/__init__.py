"""What a lab knows of its link: states, counts, rates and lifetimes."""
