"""Tables in which a quantity may be given in either of two forms, such as per unit or mH."""

import math
from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Self

from pydantic import model_validator

from naim_cosim.settings import Settings, declared

_ROUNDING = 0.005  # of a value that is given to three digits


class WithForms(Settings):
    """A table whose main keys hold the value in force, whichever form it was given in.

    `FORMS` maps each other form's key to its main key. Such a key is None unless it was given, and
    then it is the one that stays as it is when the rest of the table changes.
    """

    FORMS: ClassVar[Mapping[str, str]] = {}

    def main_value(self, key: str, value: float) -> float:
        """Return what the main key is when the other form `key` is `value`."""
        raise NotImplementedError

    def form_value(self, key: str, main_value: float) -> float:
        """The inverse of `main_value`."""
        raise NotImplementedError

    def base_text(self) -> str:
        """Say what the conversion depends on, for a message."""
        raise NotImplementedError

    @classmethod
    def rivals(cls, key: str) -> list[str]:
        """Return the other keys that give the same quantity."""
        main = cls.FORMS.get(key, key)
        forms = [main, *(other for other, its_main in cls.FORMS.items() if its_main == main)]
        return [form for form in forms if form != key]

    def given_forms(self) -> dict[str, float]:
        """Return the other forms that were given, with their values."""
        return {key: getattr(self, key) for key in self.FORMS if getattr(self, key) is not None}

    def in_main_forms(self) -> Self:
        """Return the same values, held as main keys alone."""
        mains = [self.FORMS[key] for key in self.given_forms()]
        return self.model_copy(update={key: getattr(self, key) for key in mains}) if mains else self

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A key in `update` replaces its rivals, and the main keys follow."""
        given = {key: value for key, value in (update or {}).items() if value is not None}
        dropped = {
            rival: None for key in given for rival in self.rivals(key) if rival in self.FORMS
        }
        copy = super().model_copy(update={**dropped, **(update or {})}, deep=deep)
        copy._convert(settled=[key for key in given if key not in self.FORMS])
        return copy

    @model_validator(mode="after")
    def _main_keys_follow(self) -> Self:
        self._convert(settled=self.model_fields_set)
        return self

    def _convert(self, settled: Collection[str]) -> None:
        """Write each main key. One that is among the `settled` keys must agree."""
        given_as = {key: key for key in self.FORMS.values() if key in settled}
        for key, value in self.given_forms().items():
            main, converted = self.FORMS[key], self.main_value(key, value)
            limits = declared(type(self), main)
            said = f"{key} = {value:g} is {main} = {converted:.4g} {self.base_text()}"
            if main in given_as and not math.isclose(
                converted, getattr(self, main), rel_tol=_ROUNDING
            ):
                other = given_as[main]
                raise ValueError(f"{said}, but {other} = {getattr(self, other):g}. Keep one.")
            if not limits["low"] <= converted <= limits["high"]:
                low, high = sorted(self.form_value(key, limits[end]) for end in ("low", "high"))
                unit = declared(type(self), key)["unit"]
                raise ValueError(f"{said}. It must be from {low:.4g} to {high:.4g} {unit}.")
            self.__dict__[main], given_as[main] = converted, key  # the table is frozen
            self.model_fields_set.add(main)
