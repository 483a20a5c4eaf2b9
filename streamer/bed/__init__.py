"""One bed: blocks, commands and the time go in, and messages come out. No socket, and no clock."""
