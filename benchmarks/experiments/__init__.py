"""The paper's experiments, rerun with hushcount's own code. See docs/experiments.md."""
