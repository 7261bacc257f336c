"""Tables of numbers, however they were saved or printed. Codes and states share them."""
