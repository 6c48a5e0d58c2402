"""The running process: the loop that joins sockets, core and outputs, and the threads that stand beside it."""
