"""Many runs, scored: what the commands compute."""
