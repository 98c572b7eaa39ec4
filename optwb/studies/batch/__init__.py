"""The one way to run a study of many numbered items: in parallel, saved as they arrive, and resumable."""
