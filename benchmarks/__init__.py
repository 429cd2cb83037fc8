"""The commands behind every figure in docs/evidence.md. Run each as `python -m benchmarks.NAME`."""
