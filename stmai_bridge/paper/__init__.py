"""The paper's tables and figures, its analysis of a city, and a synthetic city to run that on."""

from .analysis import analyse_city
from .city import write_synthetic_city
from .reproduction import reproduce
from .simulations import simulation_study

__all__ = ["analyse_city", "reproduce", "simulation_study", "write_synthetic_city"]
