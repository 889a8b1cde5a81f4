"""Decisions, result folders and the audit. No Pyomo, so the audit is a second opinion."""
