"""Blocks of C code, and their packaging as FMUs, DLLs and plain source."""
