"""One module a method. `models.registry` lists them."""
