"""The speed benchmarks: hushcount beside its peers, and alone. See docs/benchmarks.md."""
