"""The code generated from `proto/hushcount.proto` by `make proto`."""
