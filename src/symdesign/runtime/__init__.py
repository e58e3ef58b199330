"""Deadlines, counted work, the worker process, the limits on input and the caller's state."""
