"""Adjusted daily closes from Yahoo Finance, through yfinance, with a cache on disk."""

import contextlib
import datetime as dt
import json
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import pandas as pd

from datafeeds.errors import DataError

PREFIX = "yahoo:"
_FRESH_SECONDS = 12 * 3600
_DEVICE = re.compile(r"(CON|PRN|AUX|NUL|COM\d|LPT\d)(\.|$)")
_TICKER = re.compile(r"[A-Z0-9^][A-Z0-9.^=&_-]{0,31}")


class _History(NamedTuple):
    closes: dict[str, float]
    currency: str
    fetched: float


def tickers_in(source: str) -> list[str]:
    """Return the tickers of "yahoo:AAPL,MSFT"."""
    tickers = list(dict.fromkeys(source[len(PREFIX) :].upper().replace(",", " ").split()))
    if not tickers or not all(map(_TICKER.fullmatch, tickers)):
        raise DataError(f"{source!r} is not a list of Yahoo tickers; write it as yahoo:AAPL,7203.T,^GSPC.")
    return tickers


def adjusted_closes(ticker: str) -> tuple[pd.DataFrame, list[str]]:
    """Return a ticker's whole history, from the cache if that is fresh, and any doubts about it.

    The history is always fetched whole, because each new dividend or split changes every adjusted price before it.
    """
    # Windows keeps some names for devices, whatever follows a dot. No ticker starts with an underscore.
    path = _cache_folder() / f"{'_' * bool(_DEVICE.match(ticker))}{quote(ticker, safe='')}.json"
    saved = _cached(path)
    if saved is not None and 0 <= time.time() - saved.fetched < _FRESH_SECONDS:
        return _as_frame(saved), []
    try:
        history = _download(ticker)
    except DataError as error:
        if saved is None:
            raise
        return _as_frame(saved), [f"Used the copy saved on {dt.date.fromtimestamp(saved.fetched)}. {error}"]
    return _as_frame(history), _save(path, history)


def _as_frame(history: _History) -> pd.DataFrame:
    closes = history.closes
    return pd.DataFrame({"Date": list(closes), "Adj Close": list(closes.values()), "Currency": history.currency})


def _cache_folder() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    return Path(os.environ.get("WCVAR_CACHE") or Path(base) / "wcvar-backtester") / "yahoo"


def _cached(path: Path) -> _History | None:
    """Return the saved copy. A damaged file counts as none."""
    try:
        saved = json.loads(path.read_bytes())
        closes = {day: float(close) for day, close in saved["closes"].items()}
        return _History(closes, str(saved.get("currency", "")), float(saved["fetched"]))
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None


def _save(path: Path, history: _History) -> list[str]:
    draft = path.with_suffix(f".{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(json.dumps(history._asdict()), encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        return [f"The download could not be cached ({error.strerror}); set WCVAR_CACHE to a folder you can write to."]
    return []


def _download(ticker: str) -> _History:
    try:
        import yfinance
    except ImportError:
        raise DataError("Downloads need yfinance: pip install 'wcvar-backtester[yahoo]'.") from None
    try:
        with _raising(yfinance.config.debug):
            listing = yfinance.Ticker(ticker)
            history = listing.history(period="max", interval="1d", auto_adjust=True, actions=False)
            currency = listing.get_history_metadata().get("currency") or ""
    except Exception as error:  # yfinance passes on whatever its HTTP client or a changed reply gives rise to.
        raise _explained(ticker, error, yfinance.exceptions) from error
    closes = history["Close"].dropna()
    # Today's bar is a live quote until the exchange closes, and the reply does not mark which it is.
    if not (closes.empty or (closes := closes[closes.index.date < pd.Timestamp.now(closes.index.tz).date()]).empty):
        return _History({f"{day:%Y-%m-%d}": float(close) for day, close in closes.items()}, currency, time.time())
    raise _no_prices(ticker)


@contextlib.contextmanager
def _raising(debug: Any) -> Iterator[None]:
    """Make yfinance raise; by default it logs a failure and returns an empty table, whatever the cause."""
    hidden, debug.hide_exceptions = debug.hide_exceptions, False
    try:
        yield
    finally:
        debug.hide_exceptions = hidden


def _explained(ticker: str, error: Exception, exceptions: Any) -> DataError:
    status = getattr(getattr(error, "response", None), "status_code", None)
    if isinstance(error, exceptions.YFRateLimitError) or status == 429:
        return DataError(f"Yahoo is limiting requests, and refused {ticker}; try again in a few minutes.")
    if isinstance(error, exceptions.YFTzMissingError) or status == 404:
        return DataError(
            f"Yahoo does not know the ticker {ticker}; check its spelling and its exchange suffix, as in 7203.T. "
            "Delisted shares are not served, and an outage at Yahoo can look the same."
        )
    if isinstance(error, exceptions.YFPricesMissingError):
        return _no_prices(ticker, getattr(error, "yahoo_reason", None))
    if isinstance(error, OSError) and not isinstance(error, ValueError) and not status:
        return DataError(f"Cannot reach Yahoo to download {ticker}; check the network and any proxy.")
    return DataError(
        f"Yahoo's reply for {ticker} made no sense ({type(error).__name__}: {str(error)[:80]}); "
        "try again later, or upgrade yfinance."
    )


def _no_prices(ticker: str, reason: str | None = None) -> DataError:
    said = f", saying {reason[:80]!r}" if reason else ""
    return DataError(f"Yahoo sent no prices for {ticker}{said}; try again later, and check that it has traded.")
