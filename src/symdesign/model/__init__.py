"""The model, its checks and the kernel catalogue."""
