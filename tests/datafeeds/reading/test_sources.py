"""Containers, encodings, folders and frames, and the selection of assets and dates."""

import bz2
import datetime as dt
import gzip
import inspect
import io
import lzma
import tarfile
import zipfile
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

from datafeeds import DataError, DataWarning, ReadOptions, load_prices, read_prices, simulated_market
from datafeeds.reading.sources import containers
from tests.datafeeds.helpers import as_dict, days_of, random_walk, said

TEXT = b"Date,A\n2024-01-15,1.5\n2024-01-16,1.6\n"
A = {"2024-01-15": 1.5, "2024-01-16": 1.6}
CLOSES = b"Date,Open,Close\n2024-01-15,1,1.5\n2024-01-16,1,1.6\n"


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def tarred(content):
    stream, entry = io.BytesIO(), tarfile.TarInfo("a.csv")
    entry.size = len(content)
    with tarfile.open(fileobj=stream, mode="w:gz") as archive:
        archive.addfile(entry, io.BytesIO(content))
    return stream.getvalue()


PACKERS = [
    gzip.compress,
    bz2.compress,
    lambda content: bz2.compress(content, 1),
    lzma.compress,
    tarred,
    lambda content: zipped({"a.csv": content}),
]


@pytest.mark.parametrize("pack", PACKERS)
def test_archives_are_known_by_content(read, pack):
    assert as_dict(read(pack(TEXT), "misnamed.csv").prices) == {"A": A}
    with pytest.raises(DataError, match=r"cut short|Cannot unpack"):
        read(pack(TEXT)[:-20])


@pytest.mark.parametrize("pack", [bytes, *PACKERS])
def test_the_size_limit_applies_to_the_unpacked_size(read, monkeypatch, pack):
    monkeypatch.setattr(containers, "SIZE_LIMIT", 20_000)
    with pytest.raises(DataError, match="larger than the limit"):
        read(pack(TEXT + b"\n" * 20_000))


def test_the_size_limit_applies_to_a_sparse_long_table(read, monkeypatch):
    monkeypatch.setattr(containers, "SIZE_LIMIT", 20_000)
    with pytest.raises(DataError, match="100 dates by 100 assets"):
        read("date,ticker,close\n" + "".join(f"{1900 + n}-06-30,T{n},1.5\n" for n in range(100)))


def test_an_archive_of_files_is_a_folder(read):
    archive = zipped({"d/X.csv": CLOSES, "d/Y.csv": CLOSES, "README.txt": "Hello", "__MACOSX/d/._X.csv": "\0"})
    assert as_dict(read(archive, "all.zip").prices) == {"X": A, "Y": A}


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(read, encoding, ending):
    text = TEXT.decode().replace("A", "Société Générale").replace("\n", ending)
    assert as_dict(read(text.encode(encoding)).prices) == {"Société Générale": A}


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("cp932", "日付,始値,終値"),
        ("gb18030", "日期,开盘价,收盘价"),
        ("cp950", "日期,開盤價,收盤價"),
        ("cp949", "날짜,시가,종가"),
        ("cp1251", "Дата,Открытие,Закрытие"),
        ("cp1250", "Data,Otwarcie,Zamknięcie"),
    ],
)
def test_known_headings_settle_a_code_page(read, encoding, header):
    data = read(CLOSES.replace(b"Date,Open,Close", header.encode(encoding)))
    assert (data.readings[0].encoding, data.readings[0].column) == (encoding, header.split(",")[-1])
    assert not data.findings


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp932", "トヨタ自動車"),
        ("cp932", "任天堂"),
        ("gb18030", "贵州茅台"),
        ("cp949", "삼성전자"),
        ("cp1251", "Газпром"),
        ("cp1252", "Crédit Hôtelière Générée"),
    ],
)
def test_a_guessed_code_page_is_said(read, encoding, name):
    data = read(TEXT.replace(b"A", name.encode(encoding)))
    assert list(data.prices) == [name]
    assert "--encoding" in said(data)
    assert not read(TEXT.replace(b"A", name.encode(encoding)), encoding=encoding).findings


def test_a_stray_byte_in_utf8_is_placed(read):
    with pytest.raises(DataError, match="row 4, is not utf-8"):
        read(TEXT.replace(b"A", "Société Générale".encode()) + b"caf\xe9\n")


def test_a_picture_is_refused(read):
    with pytest.raises(DataError, match="is not text"):
        read(b"\x89PNG\r\n\x1a\n" + bytes(range(256)))


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_workbooks(tmp_path, suffix):
    path = tmp_path / f"book.{suffix}"
    days = [dt.date(2024, 1, 15), dt.date(2024, 1, 16)]
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Made on", "2024-02-01"]}).to_excel(book, sheet_name="Cover", index=False)
        pd.DataFrame({"Close": [1.5, "1,6"]}, days).to_excel(book, sheet_name="X", startrow=3, startcol=2)
        pd.DataFrame({"Close": [2.125, 3]}, days).to_excel(book, sheet_name="Y")
    first = read_prices(path)
    assert as_dict(first.prices) == {"book": A}
    assert "Only sheet X was read" in said(first)
    assert (
        load_prices(path, sheet="y").iloc[:, 0].tolist() == load_prices(path, sheet=3).iloc[:, 0].tolist() == [2.125, 3]
    )
    assert list(load_prices(path, sheet="all")) == ["X", "Y"]
    with pytest.raises(DataError, match="takes Cover, X, Y"):
        load_prices(path, sheet="Z")


def stacked(prices):
    return pd.concat({"Close": prices, "Volume": prices * 0}, axis=1, names=["Price", "Ticker"])


def long(prices):
    return prices.rename_axis(index="date", columns="ticker").stack().rename("close")


FRAMES = {
    "wide": lambda prices: prices,
    "date column": lambda prices: prices.rename_axis("Date").reset_index(),
    "text": lambda prices: prices.astype(str).set_axis(prices.index.strftime("%d %b %Y")),
    "nullable": lambda prices: prices.astype("Float64"),
    "newest first": lambda prices: prices[::-1],
    "stacked": stacked,
    "stacked by ticker": lambda prices: stacked(prices).swaplevel(axis=1).sort_index(axis=1),
    "long": lambda prices: long(prices).reset_index(),
    "long index": lambda prices: long(prices).to_frame(),
    "transposed": lambda prices: prices.T,
}


@pytest.mark.parametrize("shape", FRAMES.values(), ids=FRAMES)
@pytest.mark.parametrize("form", ["frame", "xlsx", "parquet"])
def test_frames_and_their_files(tmp_path, shape, form):
    prices = random_walk(8).round(4)
    source = frame = shape(prices)
    if form != "frame":
        source = tmp_path / f"prices.{form}"
        frame.to_excel(source) if form == "xlsx" else frame.to_parquet(source)
    assert as_dict(load_prices(source)) == as_dict(prices)


@pytest.mark.parametrize("zone", [None, "America/New_York", "Asia/Tokyo"])
def test_the_same_closes_in_any_zone_have_the_same_dates(zone, write):
    prices = random_walk(80)
    stamped = prices.tz_localize(zone)
    assert as_dict(load_prices(stamped)) == as_dict(load_prices(write(stamped.to_csv()))) == as_dict(prices)


def test_a_frame_keeps_its_labels_and_marks():
    assert list(load_prices(random_walk(5, [7203, 6758]))) == [7203, 6758]
    assert list(load_prices(random_walk(5)["B"])) == ["B"]
    assert load_prices(simulated_market(), end="1994").attrs == simulated_market().attrs


def test_folders_globs_lists_dicts_and_streams(write, tmp_path):
    paths = [write(CLOSES, "my [data]/X.csv"), write(gzip.compress(CLOSES), "my [data]/Y.T.csv.gz")]
    write("Notes", "my [data]/README.txt")
    write("x", "my [data]/~$X.xlsx")
    for source in (paths[0].parent, paths, str(tmp_path / "**" / "*.csv*")):
        assert as_dict(load_prices(source)) == {"X": A, "Y.T": A}
    assert list(load_prices({"first": paths[0], "second": paths[1]})) == ["first", "second"]
    assert as_dict(load_prices(io.StringIO(TEXT.decode()))) == as_dict(load_prices(io.BytesIO(TEXT))) == {"A": A}
    assert load_prices(paths[0].parent).attrs == {"source": "my [data]", "findings": []}


def test_one_asset_over_several_files(write):
    first, later = write(TEXT), write("Date,A\n2024-01-16,1.6\n2024-01-17,1.7\n", "later.csv")
    assert read_prices([first, later]).prices["A"].tolist() == [1.5, 1.6, 1.7]
    with pytest.raises(DataError, match=r"prices.csv and other.csv both hold A, with 1.6 and 3.2 on 2024-01-16"):
        load_prices([first, write("Date,A\n2024-01-16,3.2\n", "other.csv")])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("absent.csv", "no file or folder absent.csv"),
        ("*.csv", "No file matches"),
        (".", "holds no CSV"),
        ("https://example.com/a.csv", "download it first"),
        ([], "No data was given"),
        (np.ones((2, 2)), "Cannot read a ndarray"),
        (pd.DataFrame(), "no rows"),
    ],
)
def test_sources_that_are_not_there(source, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(DataError, match=message):
        load_prices(source)


def test_assets_and_dates_select(write):
    path = write(random_walk(60, ["AAPL", "MSFT", "XOM"]).to_csv())
    prices = load_prices(path, assets=["xom", "AAPL"], start="2020-01-31", end="2020-02")
    assert (list(prices), days_of(prices)[0], days_of(prices)[-1]) == (["XOM", "AAPL"], "2020-01-31", "2020-02-28")
    with pytest.raises(DataError, match="did you mean AAPL"):
        load_prices(path, assets="APPL")
    with pytest.raises(DataError, match="runs from 2020-01-06 to 2020-03-27"):
        load_prices(path, start=dt.date(2021, 1, 1))


def test_a_fault_outside_the_selection_does_not_stop_the_reading(read):
    text = "Date,A,B\n2024-01-15,1.5,2\n2024-01-16,1.6,oops\n2024-01-17,-37,2\n"
    assert as_dict(read(text, assets="A", end="2024-01-16").prices) == {"A": A}


def test_a_longer_frequency_keeps_each_periods_last_price():
    prices = random_walk(40)
    monthly = load_prices(prices, frequency="monthly")
    assert as_dict(monthly) == as_dict(prices.loc[["2020-01-31", "2020-02-28"]])
    assert as_dict(load_prices(prices, frequency="weekly")) == as_dict(prices[4::5])
    with pytest.raises(DataError, match="monthly, and cannot be made daily"):
        load_prices(monthly, frequency="daily")


def test_mixed_frequencies_are_doubted():
    prices = random_walk(60)
    assert "A is daily, B is weekly" in said(read_prices([prices["A"], prices["B"][4::5]]))


def test_a_gap_is_never_a_zero(read):
    data = read("Date,A,B\n2024-01-15,120,1\n2024-01-16,,1\n2024-01-17,90,1\n")
    assert data.prices["A"].tolist() == pytest.approx([120, np.nan, 90], nan_ok=True)
    assert data.spans.loc["A"].tolist() == [pd.Timestamp("2024-01-15"), pd.Timestamp("2024-01-17"), 2, 1]


def test_load_prices_warns_of_findings_and_has_every_option(write):
    with pytest.warns(DataWarning, match="Merged 1 duplicate row"):
        load_prices(write(TEXT + b"2024-01-16,1.6\n"))
    assert list(inspect.signature(load_prices).parameters)[1:] == [field.name for field in fields(ReadOptions)]


def test_a_large_table_that_is_almost_empty_is_refused(read):
    days = pd.date_range("2000", periods=5100).strftime("%Y-%m-%d")
    with pytest.raises(DataError, match="over 99% empty"):
        read("date,ticker,close\n" + "".join(f"{day},T{n},1.5\n" for n, day in enumerate(days)))


def test_skfolios_real_prices_need_no_file(monkeypatch):
    datasets = pytest.importorskip("skfolio.datasets")
    ours, theirs = read_prices("sample:sp500").prices, datasets.load_sp500_dataset()
    pd.testing.assert_frame_equal(ours, theirs, check_index_type=False, check_names=False, check_freq=False)
    with pytest.raises(DataError, match="the samples are sample:sp500"):
        read_prices("sample:dax")
    monkeypatch.setattr("importlib.util.find_spec", lambda _: None)
    with pytest.raises(DataError, match=r"wcvar-backtester\[skfolio\]"):
        read_prices("sample:sp500")
