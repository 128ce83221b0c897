"""The outer loop and what observes it: the log, callbacks, checkpoints and Ctrl-C."""
