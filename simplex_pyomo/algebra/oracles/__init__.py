"""Evaluate the reduced model's objective and constraints for a run."""
