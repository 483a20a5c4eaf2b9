"""Windows to classifications: the methods, their models, and the studies that fit and score them."""
