"""Signal without an amplifier: recordings and their labels, synthetic EEG, and the LSL outlet."""
