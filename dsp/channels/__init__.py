"""What each channel is: names, units, places on the head and montages."""
