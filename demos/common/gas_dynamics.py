"""Textbook relations for the steady flow of an ideal gas."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq


def stagnation_pressure(mach: float, gamma: float = 1.4) -> float:
    """The pressure where a stream comes to rest, as a multiple of the stream's own.

    A supersonic stream passes a normal shock first, which gives Rayleigh's pitot formula.
    """
    jump, squared = 1.0, mach**2
    if mach > 1:
        jump = 1 + 2 * gamma / (gamma + 1) * (squared - 1)
        squared = (2 + (gamma - 1) * squared) / (2 * gamma * squared - (gamma - 1))
    return jump * (1 + (gamma - 1) / 2 * squared) ** (gamma / (gamma - 1))


def area_ratio(mach: float, gamma: float = 1.4) -> float:
    """The cross-section of an isentropic stream, over that which it has at the speed of sound."""
    return ((2 + (gamma - 1) * mach**2) / (gamma + 1)) ** ((gamma + 1) / (2 * gamma - 2)) / mach


def static_pressure(mach: float, gamma: float = 1.4) -> float:
    """A stream's pressure over its total pressure."""
    return (1 + (gamma - 1) / 2 * mach**2) ** (gamma / (1 - gamma))


def mach_number(area: float, supersonic: bool, gamma: float = 1.4) -> float:
    """The inverse of `area_ratio`."""
    if area <= 1:
        return 1.0
    return brentq(lambda mach: area_ratio(mach, gamma) - area, 1, 100 if supersonic else 1e-9)


def total_pressure_ratio(mach: float, gamma: float = 1.4) -> float:
    """The share of its total pressure that a stream keeps through a normal shock."""
    return stagnation_pressure(mach, gamma) * static_pressure(mach, gamma)


def shock_area(exit_area: float, exit_pressure: float, gamma: float = 1.4) -> float:
    """The cross-section at which the shock stands in a choked nozzle, by quasi-1D theory.

    Areas are in units of the throat's, and the pressure in units of the reservoir's.
    """

    def excess(area: float) -> float:
        kept = total_pressure_ratio(mach_number(area, True, gamma), gamma)
        leaving = mach_number(exit_area * kept, False, gamma)
        return kept * static_pressure(leaving, gamma) - exit_pressure

    return brentq(excess, 1, exit_area)


def conical_flow(mach: float, half_angle: float, gamma: float = 1.4) -> tuple[float, float]:
    """The angle of a cone's attached shock, and its surface pressure over the stream's.

    This integrates the equation of Taylor and Maccoll (Proc. R. Soc. A 139, 1933) from the shock
    to the ray that nothing crosses. Angles are in radians, and speeds in units of the largest.
    """

    def slope(angle: float, v: np.ndarray) -> list[float]:
        along, across = v
        sound = (gamma - 1) / 2 * (1 - along**2 - across**2)  # squared
        bend = across**2 * along - sound * (2 * along + across / np.tan(angle))
        return [across, bend / (sound - across**2)]

    def surface(angle: float, v: np.ndarray) -> float:
        return v[1]

    surface.terminal = True  # type: ignore[attr-defined]

    def behind(shock: float) -> tuple[float, float]:
        speed, normal = (1 + 2 / ((gamma - 1) * mach**2)) ** -0.5, mach * np.sin(shock)
        slowing = (2 + (gamma - 1) * normal**2) / ((gamma + 1) * normal**2)
        start = speed * np.array([np.cos(shock), -slowing * np.sin(shock)])
        rays = solve_ivp(slope, (shock, 1e-6), start, events=surface, rtol=1e-10, atol=1e-12)
        total = total_pressure_ratio(normal, gamma) / static_pressure(mach, gamma)
        return rays.t[-1], total * (1 - rays.y[0, -1] ** 2) ** (gamma / (gamma - 1))

    shock = brentq(lambda s: behind(s)[0] - half_angle, np.arcsin(1 / mach) + 1e-7, np.radians(65))
    return shock, behind(shock)[1]
