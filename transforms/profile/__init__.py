"""The Profile transform, and its parts."""
