"""What is wrong with the raw pairs and the hardware, and the channels that follow from it."""
