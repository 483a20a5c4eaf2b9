"""Finding LSL streams and pulling their samples."""
