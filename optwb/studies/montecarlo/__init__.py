"""Monte Carlo studies. The manual is docs/studies.md."""

from optwb.studies.montecarlo.study import MonteCarlo, montecarlo, replay

__all__ = ["MonteCarlo", "montecarlo", "replay"]
