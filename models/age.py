"""A patient's age, which picks the model and says what may be judged."""

import re
from dataclasses import dataclass, replace

from dsp.errors import InputError

DAYS_IN = {"d": 1.0, "w": 7.0, "mo": 365.25 / 12, "y": 365.25}
TERM_WEEKS = 40.0
NEWBORN_UNTIL_WEEKS = 48.0
TESTED_FROM_WEEKS = 35.0


def parse_age_days(text: str) -> float:
    """`3d`, `6w`, `5mo` or `7y`, in days."""
    match = re.fullmatch(r"\s*([0-9]{1,5}(?:[.,][0-9]{1,6})?)\s*(d|w|mo|y)\s*", text.lower())
    if not match:
        raise InputError(f'"{text}" is not an age. Give the time since birth, such as 3d, 6w, 5mo or 7y.')
    days = float(match[1].replace(",", ".")) * DAYS_IN[match[2]]
    if days > 120 * DAYS_IN["y"]:
        raise InputError(f'"{text}" is over 120 years. Give the time since birth, such as 3d, 6w, 5mo or 7y.')
    return days


@dataclass(frozen=True)
class Age:
    days: float | None = None
    """Since birth; None if unknown."""
    gestation_weeks: float | None = None
    """At birth; None if not given, and then term is assumed."""

    @classmethod
    def parse(cls, text: str | None, gestation_weeks: float | None = None) -> "Age":
        if gestation_weeks is not None and not 20 <= gestation_weeks <= 45:
            raise InputError(f"A gestation of {gestation_weeks:g} weeks is outside 20 to 45.")
        return cls(None if text is None else parse_age_days(text), gestation_weeks)

    def after(self, seconds: float) -> "Age":
        return self if self.days is None else replace(self, days=self.days + seconds / 86_400)

    @property
    def postmenstrual_weeks(self) -> float | None:
        return None if self.days is None else (self.gestation_weeks or TERM_WEEKS) + self.days / 7

    @property
    def newborn(self) -> bool:
        """Whether the newborn model serves, as it does when the age is unknown."""
        weeks = self.postmenstrual_weeks
        return weeks is None or weeks < NEWBORN_UNTIL_WEEKS
