"""What makes a function of a `Config` into a command: its options, its help, and its exit status."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from backtester.config.options import GROUPS, OPTIONS, Option, names_in
from backtester.config.syntax import values

if TYPE_CHECKING:
    from backtester.config.config import Config

Job = Callable[["Config"], None]


def configured(
    names: Iterable[str], examples: str, defaults: dict[str, Any] | None = None
) -> Callable[[Job], click.Command]:
    """Make a command that takes those options and --config, and passes the job all of them as one Config."""

    def decorate(job: Job) -> click.Command:
        return ConfiguredCommand(job, list(names), examples, defaults or {})

    return decorate


class ConfiguredCommand(click.Command):
    """Flags override the config file, which overrides `defaults`. A file may serve other commands too."""

    def __init__(self, job: Job, names: list[str], examples: str, defaults: dict[str, Any]) -> None:
        self._job, self._names, self._defaults = job, names, defaults
        config = click.Option(["--config"], metavar="FILE", help="A TOML file of any of these options.")
        super().__init__(
            job.__name__,
            help=job.__doc__,
            epilog=f"\b\nExamples:\n{examples}",
            params=[config, *(_as_click(OPTIONS[name]) for name in names)],
            context_settings={"allow_extra_args": True},
        )

    def invoke(self, ctx: click.Context) -> None:
        with one_line_errors(click.ClickException):
            # What a user's code prints must not end up inside the JSON, whose stream is kept for `print_json`.
            ctx.obj = sys.stdout
            with one_line_errors(WrongUsage), redirect_stdout(sys.stderr):
                config = self._config(ctx)
            with redirect_stdout(sys.stderr if config.get("json") else sys.stdout):
                self._job(config)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = {param.name: record for param in self.get_params(ctx) if (record := param.get_help_record(ctx))}
        sections = {title: [option.name for option in group] for title, group in GROUPS.items()}
        for title, names in (sections | {"General": [name for name in records if name not in OPTIONS]}).items():
            if rows := [records[name] for name in names if name in records]:
                with formatter.section(title):
                    formatter.write_dl(rows, col_max=24)

    def _config(self, ctx: click.Context) -> "Config":
        from backtester.config import jobs
        from backtester.config.config import Config

        typed = {
            name: ctx.params[name]
            for name in self._names
            if ctx.get_parameter_source(name) is ParameterSource.COMMANDLINE
        }
        if ctx.args:
            # The shell has turned `--data *.csv` into one value and some loose arguments.
            if stray := [word for word in ctx.args if "data" not in typed or not Path(word).exists()]:
                remedy = "name prices with --data, and join an option's values with commas"
                raise WrongUsage(f"Unexpected argument {stray[0]!r}: {remedy}.")
            typed["data"] = [*typed["data"], *ctx.args]
        for name, value in typed.items():
            try:
                OPTIONS[name].read(value)
            except ValueError as error:
                raise WrongUsage(f"{OPTIONS[name].flag} {error}.") from None
        from_file = Config.from_file(ctx.params["config"]).only(self._names) if ctx.params["config"] else {}
        given = Config(from_file) | typed
        config = Config(self._defaults) | given | jobs.with_given_weights(given, self._defaults.get("strategy"))
        with warnings.catch_warnings(action="ignore"):
            # With a grid, the other options are whole only in each cell, where the sweep checks them.
            jobs.check(config.only(names_in("Selecting and reading")) if "grid" in config else config)
        return config


class WrongUsage(click.ClickException):
    """As click's own usage error, but only the one sentence."""

    exit_code = 2


@contextmanager
def one_line_errors(failure: type[click.ClickException]) -> Iterator[None]:
    """Turn a fault in the input into one sentence. A fault in a user's code keeps its traceback."""
    from backtester.cli.terminal import error_text
    from backtester.errors import StrategyError
    from datafeeds import DataError
    from reports import ReportError
    from strategies import InfeasibleError, InputError, SolverError

    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: warn(str(message))
            yield
    except (InputError, DataError, ReportError, InfeasibleError, SolverError) as error:
        raise failure(error_text(error)) from None
    except StrategyError as error:
        import traceback

        traceback.print_exception(error.__cause__, file=sys.stderr)
        raise click.ClickException(error_text(error)) from None


def warn(message: str) -> None:
    """One warning, on standard error."""
    from backtester.cli.terminal import print_paragraph

    print_paragraph(f"Warning: {message}", style="yellow", stderr=True)


def _as_click(option: Option) -> click.Option:
    if option.read is values.flag:
        negative = f"--no-{option.flag[2:]}"
        return _Switch([f"{option.flag}/{negative}"], help=option.help)
    return click.Option([option.flag], metavar=option.metavar, multiple=option.repeatable, help=option.help)


class _Switch(click.Option):
    """Every switch has a --no- form to override a config file with; the help shows the one that changes a default."""

    def get_help_record(self, ctx: click.Context) -> tuple[str, str]:
        return (self.secondary_opts if self.name == "save" else self.opts)[0], self.help or ""
