"""The commit protocol of batch and live output."""
