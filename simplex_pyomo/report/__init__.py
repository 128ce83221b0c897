"""Logs, tables and descriptions of models."""
