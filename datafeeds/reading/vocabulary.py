"""The words that vendors put at the head of a column, and what they mean."""

import re
import unicodedata
from collections.abc import Iterable
from enum import Enum
from functools import lru_cache


class Role(Enum):
    """What a column holds."""

    DATE = "date"
    CLOCK = "a part of a date, or a time"
    ASSET = "asset"
    ADJUSTED = "adjusted close"
    CLOSE = "close"
    RETURN = "return"
    RANGE = "open, high or low"
    OTHER = "another field"


YEAR = "year|yr|jahr|année|año|anno|ano|jaar|rok|год|年"
MONTH = "month|mon|monat|mois|mes|mese|maand|miesiąc|месяц|月"
DAY = "day|tag|jour|día|giorno|dag|dzień|день|日"
# Words that, unlike "name" or "id", can only label a row of tickers.
TICKER = (
    "permno|ticker|tickers|symbol|symbols|tic|ticker symbol|stock symbol|ts code|ric|security|instrument|isin|cusip|"
    "sedol|figi|gvkey|stkcd|wind code|code|stock code|secid|wkn|"
    "symbole|símbolo|código|codice|тикер|銘柄コード|証券コード|コード|"
    "股票代码|证券代码|代码|證券代號|股票代號|종목코드"
)
CURRENCY = (
    "currency|ccy|curr|crncy|currency code|currency primary|curcd|curcdd|währung|devise|divisa|valuta|moneda|waluta|"
    "通貨|币种"
)
CURRENCY_CODES = (
    "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|CNH|HKD|SGD|INR|KRW|TWD|SEK|NOK|DKK|ISK|PLN|CZK|HUF|RON|BGN|RUB|TRY|BRL|MXN|"
    "ARS|CLP|COP|ZAR|ILS|IDR|MYR|THB|PHP|VND|LKR|SAR|AED|EGP|NGN"
)
# A bare $, ¥ or kr is the sign of several currencies, and so stands for itself.
_SIGNS = {
    **dict(zip("€£₹₩원円₽₺₪", ("EUR", "GBP", "INR", "KRW", "KRW", "JPY", "RUB", "TRY", "ILS"), strict=True)),
    "US$": "USD",
    "C$": "CAD",
    "CA$": "CAD",
    "A$": "AUD",
    "AU$": "AUD",
    "HK$": "HKD",
    "R$": "BRL",
    "zł": "PLN",
    "GBX": "GBp",
    "GBp": "GBp",
    "pence": "GBp",
    "Pence": "GBp",
    "(p)": "GBp",
    "GBx": "GBp",
    "ZAC": "ZAc",
    "RMB": "CNY",
    "ZAc": "ZAc",
    "ILA": "ILA",
    "$": "$",
    "¥": "¥",
}
_CURRENCY_MARK = re.compile(rf"(?<![A-Za-z])({CURRENCY_CODES}|{'|'.join(map(re.escape, _SIGNS))})(?![A-Za-z])")
DIVIDEND = (
    "dividends|dividend|dividend amount|dividend per share|cash dividend|ex dividend|ex dividends|div cash|divamt|div|"
    "distribution|distributions|dividende|dividenden|ausschüttung|dividendo|dividendos|分配金|配当|配当金|分红"
)
VOLUME = (
    "volume|vol|px volume|shares traded|total traded quantity|no of shares|dlyvol|"
    "number of shares|tottrdqty|cshtrd|stück|stücke|stuecke|umsatz in stück|volumen|volumi|wolumen|объем|出来高|売買高|"
    "成交量|总手|成交仟股|거래량"
)
TOTAL = (
    "total|totals|overall totals|subtotal|sub total|grand total|account total|"
    "positions total|portfolio total|total portfolio|"
    "total value|total market value|total holdings|sum|summe|zwischensumme|"
    "gesamt|gesamtsumme|gesamtwert|totaal|totale|totalt|"
    "razem|итого|合計|総合計|小計|合计|总计|합계"
)
# Within a role, an earlier word is preferred to a later one.
_WORDS = {
    Role.DATE: (
        "date|dates|trade date|trading date|trading day|price date|nav date|datadate|dlycaldt|mthcaldt|caldt|"
        "trddt|observation date|as of date|as of|effective date|exchange date|datetime|date time|timestamp|time period|"
        "period|dt|dtyyyymmdd|yyyymm|yyyymmdd|datum|fecha|data|dato|päivä|päivämäärä|tarih|séance|дата|ημερομηνία|"
        "日付|年月日|日時|年月|取引日|基準日|日期|交易日期|날짜|일자"
    ),
    Role.CLOCK: (
        f"time|open time|close time|unix|unix timestamp|epoch|week|quarter|weekday|day of week|{YEAR}|{MONTH}|{DAY}|"
        "window start|zeit|uhrzeit|heure|hora|ora|время|時刻|曜日|时间"
    ),
    Role.ASSET: (
        f"{TICKER}|permco|asset|asset id|security id|stock|stock id|id|identifier|fund|pair|coin|name|names|company|"
        "company name|comnam|variable|aktie|wertpapier|titre|nom|nombre|activo|nome|titolo|naam|nazwa|walor|"
        "銘柄|銘柄名|名称|股票名称|종목명"
    ),
    Role.ADJUSTED: (
        "adj close|adjusted close|adjusted|close adj|close adjusted|adj close price|adjusted close price|"
        "adjusted closing price|adj price|adjusted price|tot return index gross dvds|tot return index net dvds|"
        "total return index|total returns index|gross total return index|net total return index|total return level|"
        "adjustment close|growth of 10000|growth of 10k|"
        "tr index|adjprcwd|ri|adj nav|adjusted nav|bereinigter schlusskurs|adj schluss|schluss bereinigt|"
        "angepasster schlusskurs|clôture ajustée|cours ajusté|cours de clôture ajusté|cierre ajustado|cierre ajus|"
        "precio de cierre ajustado|chiusura aggiustata|chiusura rettificata|chiusura adj|fechamento ajustado|"
        "fech ajustado|aangepaste slotkoers|justerad stängningskurs|скорректированная цена закрытия|"
        "調整後終値|調整済み終値|修正後終値|終値調整値|调整后收盘价|复权收盘价|后复权收盘价|前复权收盘价|复权价|"
        "基準価額（分配金再投資）|基準価額（分配金再投資）（円）|分配金再投資基準価額|税引前分配金再投資基準価額|"
        "复权单位净值|調整後收盤價|還原收盤價|수정종가"
    ),
    Role.CLOSE: (
        "close|close last|closing price|close price|price close|closing|official close|px last|px close|"
        "tr price close|clsprc|trdprc 1|settle|settlement|settlement price|px settle|"
        "schlusskurs|schluss|clôture|clot|cours de clôture|fermeture|cierre|precio de cierre|chiusura|"
        "prezzo di chiusura|fechamento|fecho|slotkoers|slot|zamknięcie|kurs zamknięcia|stängningskurs|slutkurs|"
        "sluttkurs|lukkekurs|päätöskurssi|kapanış|závěr|záróár|закрытие|цена закрытия|κλείσιμο|"
        "終値|基準価額|收盘价|收盘|收市价|收盤價|收盤|收市價|单位净值|종가|"
        "last price|last|price|prices|prc|dlyprc|mthprc|prccd|prccm|ltp|nav|net asset value|nav per share|"
        "nav price|index level|zuletzt|letzter|kurs|preis|dernier|cours|prix|valeur liquidative|último|precio|prezzo|"
        "preço|"
        "cotação|koers|laatste|ostatnio|cena|senaste|şimdi|цена|株価|価格|价格|value|obs value|px mid|mid"
    ),
    Role.RETURN: (
        "ret|dlyret|mthret|retx|dlyretx|mthretx|total return|return|returns|daily return|monthly return|log return|"
        "rendite|rendement|rendimiento|rendimento|retorno|収益率|收益率"
    ),
    Role.RANGE: (
        "open|high|low|open price|high price|low price|opening price|px open|px high|px low|adj open|adj high|"
        "opnprc|hiprc|loprc|"
        "adj low|eröffnung|eröffnungskurs|erster|hoch|tief|tageshoch|tagestief|höchstkurs|tiefstkurs|ouverture|ouv|"
        "haut|bas|plus haut|plus bas|apertura|máximo|mínimo|massimo|abertura|máxima|mínima|opening|hoog|laag|"
        "otwarcie|najwyższy|najniższy|öppning|högsta|lägsta|açılış|yüksek|düşük|открытие|откр|максимум|макс|"
        "минимум|мин|始値|高値|安値|开盘|开盘价|最高|最高价|最低|最低价|開盤|開盤價|最高價|最低價|시가|고가|저가"
    ),
    Role.OTHER: (
        "volume|vol|px volume|adj volume|turnover|vwap|openint|open interest|dividends|dividend|dividend amount|"
        "ex dividend|ex dividends|div cash|cash dividend|distribution|distributions|dividende|分配金|"
        "stock splits|split coefficient|capital gains|change|chg|pct change|prev close|previous close|bid|ask|px bid|"
        "px ask|market cap|shrout|shares outstanding|dlret|currency|unit|units|multiplier|exchange|series|per|"
        "volumen|umsatz|stück|währung|volumi|wolumen|var|variation|devise|объем|出来高|売買高|前日比|純資産総額|"
        "securities in issue|shares in issue|units in issue|net assets|total net assets|fund size|prior nav|nav change|"
        "bid price|offer price|ask price|daily share volume|umlaufende anteile|gesamtnettovermögen|"
        "premium discount|成交量|成交额|涨跌幅|거래량"
    ),
}
_DECORATION = re.compile(
    rf"^\d\. |[(\[（［].*?[)\]）］]|(?<=close) (adjusted )?close price adjusted.*|"
    rf"[ _](in )?({CURRENCY_CODES.lower()}|gbx|zac|pence|cents)$"
)


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Reduce a heading to its letters and digits, without case or accents: "Adj. Close*" gives "adjclose"."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text.casefold().replace("ı", "i"))))


def is_among(text: str, words: str) -> bool:
    """Tell whether a heading is one of the words of a list such as `TICKER`."""
    return fold(text) in _folded(words)


@lru_cache
def _folded(words: str) -> frozenset[str]:
    return frozenset(map(fold, words.split("|")))


_MEANINGS = {
    fold(word): (role, rank)
    for rank, (role, word) in enumerate((role, word) for role, words in _WORDS.items() for word in words.split("|"))
}


@lru_cache(maxsize=4096)
def _meaning(text: str) -> tuple[Role | None, int]:
    bare = fold(_DECORATION.sub("", text.casefold()))
    return _MEANINGS.get(fold(text)) or _MEANINGS.get(bare) or (None, len(_MEANINGS))


def role_of(heading: str) -> Role | None:
    """Return what a column with this heading holds, if the heading is a known word."""
    return _meaning(heading)[0]


def best_match(headings: Iterable[str], words: str) -> str | None:
    """Return the heading that is the earliest of the words, whole or else without its brackets and its currency."""
    ranks = {fold(word): rank for rank, word in reversed(list(enumerate(words.split("|"))))}
    found = [
        (ranks[form], bare, position, heading)
        for position, heading in enumerate(headings)
        for bare, form in enumerate((fold(heading), fold(_DECORATION.sub("", heading.casefold()))))
        if form in ranks
    ]
    return min(found)[-1] if found else None


def currency_in(text: str) -> str | None:
    """Return the one currency whose code or sign stands in a heading or a cell. Pence are GBp."""
    found = {_SIGNS.get(mark, mark) for mark in _CURRENCY_MARK.findall(text)}
    return found.pop() if len(found) == 1 else None


def multiple_of(heading: str) -> int:
    """Return what 1 stands for in a column whose heading says thousands, as in Value ($000), or millions."""
    if indian := re.search(r"(?i)(?<![a-z])(lakh|lac|crore)s?(?![a-z])", heading):
        return 10_000_000 if indian[1].casefold() == "crore" else 100_000
    if re.search(r"[(\[$€£'’ ]000s?[)\] ]*$|(?<![a-z])thousands(?![a-z])|[$€£]k[)\]]", heading, re.IGNORECASE):
        return 1_000
    return 1_000_000 if re.search(r"(?<![a-z])millions(?![a-z])|[$€£] ?m[mn]?[)\]]", heading, re.IGNORECASE) else 1


def unit_of(heading: str) -> int:
    """Return how many of a column's units make 1: 100 if its heading says percent, 10,000 for basis points."""
    if re.search(r"(?<!\d)(?<!\d )[%％]|(?<![a-z])(per ?cent(age)?|pct|prozent)(?![a-z])", heading, re.IGNORECASE):
        return 100
    return 10_000 if re.search(r"[ _(\[](bps?|basis points)(?![A-Za-z])|^bps$", heading) else 1


def is_spelt_right(heading: str) -> bool:
    """Tell whether a heading is a known word, accents and all."""
    return any(heading.lower() in words.split("|") for words in _WORDS.values())


def rank_of(heading: str) -> int:
    """Return a heading's place in the order of preference: adjusted close before close before last price."""
    return _meaning(heading)[1]


def may_identify(heading: str) -> bool:
    """Tell whether a heading ends as those of identifiers do: FundID, sec_code, Account No."""
    return is_among(heading, TICKER) or bool(
        re.search(r"(?i:(^|[ _.])(id|code|cd|key|no|nr|num|number)\.?)$|[a-z](ID|Id|Code|cd)$", heading)
    )


def may_be_total(label: str) -> bool:
    """Tell whether a label starts or ends with a word for a total."""
    words = re.split(r"[\s:-]+", label.strip(": "))
    return is_among(words[0], TOTAL) or is_among(words[-1], TOTAL)


def names_a_date(heading: str) -> bool:
    """Tell whether a heading is a word for the date or time, or is made with one, as Exit Date and Buchungstag have."""
    pattern = (
        r"(?i:(?<![a-z])(date|fecha)(?![a-z])|^(transaction time|data )|(datum|dato|dag|stag|päivä|日)$)|[a-z]Date"
    )
    return is_time_word(heading) or bool(re.search(pattern, heading))


def is_time_word(heading: str) -> bool:
    """Tell whether a column with this heading may hold the dates."""
    return not heading[:1].isdigit() and role_of(heading) in (Role.DATE, Role.CLOCK)
