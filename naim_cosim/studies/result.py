"""What every study's result offers in a notebook: tables, a figure and a short display.

A result holds numbers and knows nothing of how they are shown. As pandas does with its plotting
backend, it hands itself to the functions that `_VIEWS` names, which are loaded on first use.
"""

from collections.abc import Callable
from functools import wraps
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar, cast

from naim_cosim.studies.readable import Readable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

_VIEWS = {
    "frame": "naim_cosim.report.notebook.frames:frame_of",
    "plot": "naim_cosim.report.notebook.plots:plot",
    "html": "naim_cosim.report.notebook.display:html_of",
    "terminal": "naim_cosim.report.output:show",
}
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def shown_if_verbose(study: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Carry out a study's keyword `verbose`, by printing the whole result before it is returned.

    The study only declares it, because each flag of a command is a keyword of its function.
    """

    @wraps(study)
    def shown(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        result = study(*arguments, **keywords)
        if keywords.get("verbose"):
            resolve_name(_VIEWS["terminal"])(result, verbose=True)
        return result

    return shown


class Result(Readable):
    """The base of every study's result."""

    def to_frame(self, table: str | None = None) -> "DataFrame":
        """Return one of the result's tables.

        Parameters
        ----------
        table : str, optional
            Which table. The default is "runs" where there are single runs: it has the rows and
            columns of runs.csv. "results" is the summary. The result's class names all of them.

        Returns
        -------
        pandas.DataFrame
            A new table, with the unit in each column's name. What does not apply is missing.
        """
        return cast("DataFrame", self._view("frame", table))

    def plot(
        self,
        what: str | None = None,
        *,
        ax: "Axes | None" = None,
        detector: str | None = None,
    ) -> "Axes":
        """Draw one of the result's figures, in your own matplotlib style.

        Parameters
        ----------
        what : str, optional
            Which figure. The result's class names them, and the first is the default.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new pyplot figure is opened.
        detector : str, optional
            The detector to show. By default all, or the first if the figure has room for one.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        return cast("Axes", self._view("plot", what, ax, detector))

    def _repr_html_(self) -> str:
        return cast(str, self._view("html"))

    def _view(self, name: str, *arguments: object) -> Any:
        return resolve_name(_VIEWS[name])(self, *arguments)
