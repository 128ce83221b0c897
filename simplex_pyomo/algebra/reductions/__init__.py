"""Restate a model step by step, and map its point and duals back. `chain` lists the steps."""
