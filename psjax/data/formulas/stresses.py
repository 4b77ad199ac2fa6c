"""The laws by which a stress shortens life, as terms of a formula on the scale."""

import numpy as np

from psjax.errors import ModelError, warn_user

BOLTZMANN = 8.617333262e-5
"""In electronvolts for each kelvin."""
_UNITS = {"c": (273.15, 1.0), "f": (459.67, 5 / 9), "k": (0.0, 1.0)}
_SPELT = {"celsius": "c", "°c": "c", "fahrenheit": "f", "°f": "f", "kelvin": "k"}
_COLDEST_TEST = 150.0


def stress_term(function: str, values: np.ndarray, unit: object = None) -> np.ndarray:
    """A term's column, which is NaN where the stress is impossible."""
    if function == "offset":
        return values
    if function == "inverse_power":
        return -np.log(np.where(values > 0, values, np.nan))
    kelvin = _in_kelvin(function, values, unit)
    return kelvin if function == "kelvin" else 1 / (BOLTZMANN * kelvin)


def _in_kelvin(function: str, values: np.ndarray, unit: object) -> np.ndarray:
    word = str(unit).strip().lower()
    if (word := _SPELT.get(word, word)) not in _UNITS:
        raise ModelError(
            f"{function}() needs the unit of temperature, 'C', 'F' or 'K', as in "
            f"{function}(temp, 'C')."
        )
    kelvin = (values + _UNITS[word][0]) * _UNITS[word][1]
    if word == "k" and function != "kelvin" and (kelvin < _COLDEST_TEST).any():
        warn_user(f"A temperature of {kelvin.min():g} is taken in kelvin, as asked. Is it Celsius?")
    return np.where(kelvin > 0, kelvin, np.nan)
