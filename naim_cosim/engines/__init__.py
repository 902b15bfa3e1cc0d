"""Scenario to signals: one module per engine."""
