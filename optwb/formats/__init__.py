"""The files that optwb writes and reads back."""
