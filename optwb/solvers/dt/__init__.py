"""Multi-step differential transformation with a search on the flight time (Remesh 2021, chapter 3)."""
