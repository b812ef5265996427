"""`backtest strategies`."""

import click

from backtester.cli.command import one_line_errors


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
def command(as_json: bool) -> None:
    """List the strategies, plugins included."""
    from backtester.cli import terminal
    from strategies import available_strategies

    with one_line_errors(click.ClickException):
        purposes = {
            name: (kind.__doc__ or "").strip().partition("\n")[0] for name, kind in available_strategies().items()
        }
    if as_json:
        terminal.print_json({"strategies": purposes})
    else:
        terminal.print_pairs([*purposes.items(), ("file.py:Class", "Your own subclass of strategies.Strategy.")])
