"""The event simulation that checks the exact figures of protocols and chains."""
