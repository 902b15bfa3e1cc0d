"""PSCAD .out and .inf files."""
