"""What every package needs: errors, the console, frozen values, Ctrl-C and workers."""
