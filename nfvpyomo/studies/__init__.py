"""Many runs side by side: the bench, solver comparisons, sweeps and reports."""
