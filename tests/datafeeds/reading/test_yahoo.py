"""The real yfinance runs on invented replies of the chart service's shape. No request is made."""

import json
import sys
import time
from types import SimpleNamespace

import pandas as pd
import pytest

from datafeeds import DataError, load_prices, read_prices
from tests.datafeeds.helpers import as_dict, said

yfinance = pytest.importorskip("yfinance")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
ZONE = "Asia/Tokyo"
ADJUSTED = {"2024-01-15": 90.0, "2024-01-16": 99.0}
NOT_FOUND = {"chart": {"result": None, "error": {"code": "Not Found", "description": "No data found"}}}


def chart(adjusted):
    stamps = [int(pd.Timestamp(f"{day} 09:00", tz=ZONE).timestamp()) for day in adjusted]
    closes = [200.0] * len(stamps)
    period = {"timezone": "JST", "start": 1705363200, "end": 1705384800, "gmtoffset": 32400}
    meta = {
        "currency": "JPY",
        "instrumentType": "EQUITY",
        "exchangeTimezoneName": ZONE,
        "gmtoffset": 32400,
        "priceHint": 2,
        "dataGranularity": "1d",
        "regularMarketTime": 1705384800,
        "currentTradingPeriod": dict.fromkeys(["pre", "regular", "post"], period),
        "validRanges": ["1d", "max"],
    }
    quote = dict.fromkeys(["open", "high", "low", "close", "volume"], closes) if stamps else {}
    indicators = {"quote": [quote], "adjclose": [{"adjclose": list(adjusted.values())}]}
    return {"chart": {"result": [{"meta": meta, "timestamp": stamps, "indicators": indicators}], "error": None}}


@pytest.fixture
def yahoo(monkeypatch, tmp_path):
    """Stands in for yfinance's one gateway to the network. Set `reply` to a body or to an exception."""
    service = SimpleNamespace(reply=chart(ADJUSTED), requests=0)

    def answer(*_, **__):
        service.requests += 1
        if isinstance(service.reply, Exception):
            raise service.reply
        text = json.dumps(service.reply)
        return SimpleNamespace(text=text, json=lambda: json.loads(text), status_code=200, raise_for_status=lambda: None)

    for method in ("get", "cache_get", "post"):
        monkeypatch.setattr(yfinance.data.YfData, method, answer)
    monkeypatch.setattr(yfinance.cache, "get_tz_cache", lambda: SimpleNamespace(lookup=lambda _: None, store=forget))
    monkeypatch.setenv("WCVAR_CACHE", str(tmp_path))
    return service


def forget(ticker, zone):
    """yfinance's own cache of time zones is kept out of the home folder."""


def test_adjusted_closes_on_local_dates_are_cached(yahoo):
    assert as_dict(load_prices("yahoo:7203.t, ^N225")) == {"7203.T": ADJUSTED, "^N225": ADJUSTED}
    yahoo.requests = 0
    assert as_dict(load_prices("yahoo:^N225", start="2024-01-16")) == {"^N225": {"2024-01-16": 99}}
    assert yahoo.requests == 0
    assert yfinance.config.debug.hide_exceptions


def test_todays_unfinished_bar_is_left_out(yahoo):
    yahoo.reply = chart(ADJUSTED | {f"{pd.Timestamp.now(ZONE):%Y-%m-%d}": 101.0})
    assert as_dict(load_prices("yahoo:X")) == {"X": ADJUSTED}


def test_an_old_copy_is_replaced_or_else_used_with_a_warning(yahoo, monkeypatch):
    load_prices("yahoo:X")
    tomorrow = time.time() + 86_400
    monkeypatch.setattr("datafeeds.reading.sources.yahoo.time", SimpleNamespace(time=lambda: tomorrow))
    yahoo.reply = ConnectionError()
    assert "Used the copy saved on" in said(read_prices("yahoo:X"))
    yahoo.reply = chart({"2024-01-15": 45.0})
    assert as_dict(load_prices("yahoo:X")) == {"X": {"2024-01-15": 45}}


def test_a_damaged_or_unwritable_cache_does_not_stop_a_download(yahoo, tmp_path):
    (tmp_path / "yahoo" / "X.json").mkdir(parents=True)
    (tmp_path / "yahoo" / "Y.json").write_text("{")
    data = read_prices("yahoo:X,Y")
    assert as_dict(data.prices) == {"X": ADJUSTED, "Y": ADJUSTED}
    assert "could not be cached" in said(data)


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (NOT_FOUND, "does not know the ticker X"),
        (chart({}), "sent no prices for X"),
        (yfinance.exceptions.YFRateLimitError(), "limiting requests"),
        (pytest.importorskip("curl_cffi.requests.exceptions").DNSError("no such host"), "Cannot reach Yahoo"),
        (json.JSONDecodeError("Expecting value", "<html>", 0), "made no sense"),
    ],
)
def test_failures_are_told_apart(yahoo, reply, message):
    yahoo.reply = reply
    with pytest.raises(DataError, match=message):
        load_prices("yahoo:X")


@pytest.mark.parametrize("source", ["yahoo:", "yahoo:../x", "yahoo:A?b=1"])
def test_what_is_no_ticker_is_not_sent(yahoo, source):
    with pytest.raises(DataError, match="not a list of Yahoo tickers"):
        load_prices(source)
    assert yahoo.requests == 0


def test_the_extra_is_named_if_yfinance_is_absent(yahoo, monkeypatch):
    monkeypatch.setitem(sys.modules, "yfinance", None)
    with pytest.raises(DataError, match=r"wcvar-backtester\[yahoo\]"):
        load_prices("yahoo:X")


def test_an_error_at_the_server_does_not_lose_the_saved_copy(yahoo, monkeypatch):
    load_prices("yahoo:X")
    tomorrow = time.time() + 86_400
    monkeypatch.setattr("datafeeds.reading.sources.yahoo.time", SimpleNamespace(time=lambda: tomorrow))
    yahoo.reply = {"chart": {"result": None, "error": {"code": "Internal Server Error", "description": "Down"}}}
    assert "Used the copy saved on" in said(read_prices("yahoo:X"))


def test_the_currency_is_kept_and_no_cache_file_is_named_as_a_device(yahoo, tmp_path):
    for _ in ("downloaded", "cached"):
        assert read_prices("yahoo:CON.DE").readings[0].units == {"CON.DE": "JPY"}
    assert [file.name for file in (tmp_path / "yahoo").iterdir()] == ["_CON.DE.json"]
