"""The words in brokers' and funds' lists of positions. In each list, an earlier word is preferred to a later one."""

import math
import re

from datafeeds.reading.vocabulary import TICKER, currency_in, is_among
from datafeeds.statements.statement import Kind

SYMBOL = (
    "ticker|symbol|asset|ticker symbol|stock symbol|trading symbol|stock ticker|holding ticker|issuer ticker|"
    "security symbol|security ticker|código de negociação|"
    "symbol cusip|symbol isin|symbool isin|ticker isin|símbolo isin|codice isin|code isin|isin code|"
    f"isin wkn|wkn isin|epic|slice|financial instrument|kortnamn|銘柄コード ティッカー|ティッカー|{TICKER}|"
    "security id|security identifier|identifier|scrip|equity symbol|emittententicker|銘柄 コード"
)
DESCRIPTION = (
    "description|security description|name|security name|investment name|stock name|fund name|company name|"
    "holding name|instrument name|scheme name|name of the instrument|holding|holdings|"
    "product|produkt|produit|producto|produto|prodotto|investment|"
    "your investments|equity description|stock|fund|company|coin|bezeichnung|"
    "wertpapier|wertpapiername|libellé|titre|nom|nombre|nome|titolo|naam|namn|navn|"
    "nimi|nazwa|銘柄|銘柄名|銘柄名称|ファンド名|证券名称|股票名称|名称|종목명"
)
AMOUNTS = {
    "shares": (
        "shares|quantity|qty|units|shares held|units held|quantity held|number of shares|no of shares|number of units|"
        "share quantity|shares quantity|shares par|shares par value|total shares|total quantity|current quantity|"
        "owned quantity|open quantity|net quantity|net qty|quantity available|available quantity|avail units|"
        "balance units|holding|holdings|nominal|nominale|stück|stücke|stückzahl|stück nominale|stück nom|"
        "anzahl|menge|bestand|anteile|aantal|quantité|qté|cantidad|títulos|quantità|quantidade|antal|antall|volym|ilość|"
        "stück nominal|stück nominalwert|stk nominale|množství|määrä|quant|position|face|face value|ssh prnamt|suma|"
        "保有数|建株数|"
        "количество|保有株数|保有数量|保有口数|数量|株数|持仓数量|持有数量|证券数量|股票余额|股數|보유수량|수량"
    ),
    "value": (
        "value in base|market value|current value|value|mkt val|mkt value|market val|position value|total value|"
        "current market value|present value|closing value|ending value|holding value|cur val|valuation|mv|equity|"
        "mark value|total market value|net liq|balance|"
        "value at market price|valor atualizado|現值|"
        "kurswert|marktwert|depotwert|aktueller wert|gesamtwert|wert|waarde|marktwaarde|valorisation|valeur|valor|"
        "valor de mercado|valore di mercato|totalwert|hodnota|arvo|controvalore|"
        "valore|marknadsvärde|värde|markedsverdi|verdi|værdi|wartość|стоимость|"
        "時価評価額|評価額|最新市值|参考市值|市值|평가금액"
    ),
    "weight": (
        "weight|weights|weighting|portfolio weight|current weight|market weight|weight pct|weight percent|"
        "percent of account|of account|of acct|percent of portfolio|of portfolio|of net assets|of funds|of fund|of nav|"
        "of assets|of market value|allocation|target weight|percent|percentage|gewicht|gewichtung|anteil|poids|peso|"
        "構成比|組入比率|权重"
    ),
}
LOCAL_VALUE = (
    "local value|value local|local market value|market value local|lokale waarde|lokaler wert|wert lokal|"
    "valor local|valore locale|valeur locale|wartość lokalna|lokalna wartość"
)
PRICE = (
    "last price|current price|market price|mkt price|mark price|price|share price|unit price|close price|closing price|"
    "previous closing price|closing|last|mark|ltp|current nav|nav|aktueller kurs|bewertungskurs|schlusskurs|kurs|"
    "preis|slotkoers|koers|cours|clôture|precio|precio de|cierre|preço|p zo di mercato|prezzo|ultimo|uzavírací|"
    "viimeisin|current market price|akt kurs|anteilswert|preço de fechamento|市價|現在値|基準価額|现价"
)
MULTIPLIER = "multiplier|mult|contract size|contract multiplier|point value|multiplikator"
QUOTE_CURRENCY = (
    "market price currency|price currency|market currency|marktwährung|local ccy|local currency|trading currency"
)
VALUE_CURRENCY = "valuation currency|base ccy|base currency|reporting currency"
RATE_TO_BASE = "fx rate to base|rate to base"
KIND = "asset class|asset type|security type|asset category|instrument type|product type|sec type|wertpapierart|種別"
SIDE = "side|long short|l s|direction|position type|position direction|position|type|account type"
ACCOUNT = "account|account name"
AS_OF = (
    "as of date|as of|report date|position date|cob date|valuation date|effective date|holdings date|portfolio date|"
    "snapshot date|business date|stichtag|date"
)
OF_THE_FUND = "fund ticker|etf ticker|fund symbol"
TRADE_FIELDS = "proceeds|transaction type|transaction id|trans code|order id|trade id|trade type|misc fees|約定日"
CASH_BALANCE = (
    "ending cash|total cash|total cash equivalents|total cash and equivalents|cash balance|cash sweep vehicle|"
    "預り金合計|預り金|cash"
)
NET_WORTH = (
    "net account value|ending net value|net liquidating value|net liquidation value|net liquidation|ending value|"
    "total account value|total asset value|total portfolio value|account value|total value|present value|"
    "depotwert|gesamtdepotwert|資産合計"
)

# The first that fits a row's type or its section's title gives its kind. A fund of bonds is held by the share.
_TYPES = {
    Kind.MONEY_FUND: r".*(money market|money mkt|mmf).*",
    Kind.SHARE: r".*(fund|etf|fonds|stock(?! option)|share|投資信託|株式).*",
    Kind.OPTION: r"(.* )?(option|warrant)(s|en)?( .*)?|call|put|opt|fop|war",
    Kind.FUTURE: r"(.* )?futures?|fut",
    Kind.BILL: r"(.*[ -])?bills?|cds?|certificates? of deposit",
    Kind.BOND: r"(.*[ -])?(bond|note|gilt|obligation|anleihe)(s|n)?|fixed income|treasur(y|ies)|.*債券",
}
# Likewise for its ticker and its description.
_NAMES = {
    Kind.SHARE: r"\b(etf|fund|fd|ucits)\b",
    Kind.OPTION: r"\d{6} ?[cp]\d|\d \$?[\d.]+ (c|p|call|put)\b|^(call|put)\b.*\d",
    Kind.FUTURE: r"^/[A-Z]",
    Kind.BILL: r"\b(t[ -]?bills?|treas(ury)? bills?)(\b|\d)",
    Kind.BOND: r"(?<![\d.,])1?\d([.,]\d+|[¼½¾]| \d/\d)? ?%.*\d\d|"
    r"\b(treas(ury)? (notes?|nts|bonds?|bds|gilt)|govt note)\b",
}

_CASH = re.compile(
    r"\bcash\b|\bforex\b|money market|money mkt|\bsweep\b|pending activity|\bus dollars?\b|bank deposit|bargeld|"
    r"net other assets|payables? (?:&|and) receivables?|barmittel|"
    r"direct deposit|margin (?:balance|loan|debit)|liquidit|guthaben|konto\b|espèces|efectivo|contant|"
    r"現金|預り金|现金|mmf"
)
_BESIDE_CASH = (
    "and|or|other|investments|investment|equivalents|equivalent|fund|funds|balance|account|available|total|net|free|"
    "core|position|ftx|settled|uninvested|alternatives|reserves"
)


def mentions_cash(text: str) -> bool:
    """Tell whether a description has a word for money in it."""
    return bool(_CASH.search(text.casefold().replace("_", " ")))


def is_cash_name(name: str) -> bool:
    """Tell whether a name says cash and nothing else, as "Cash & Equivalents" does and "Cash Converters" does not."""
    others = re.findall(r"\w{3,}", _CASH.sub(" ", name.casefold().replace("_", " ")))
    return mentions_cash(name) and all(is_among(word, _BESIDE_CASH) or currency_in(word.upper()) for word in others)


def kind_of(name: str, description: str, stated: str) -> Kind:
    """Tell what a row holds, from its type or section if the file has one, and else from its names."""
    stated = "" if re.match("(?i)equities (and|&) ", stated) else stated  # A title over several kinds.
    by_type = (kind for kind, words in _TYPES.items() if re.fullmatch(words, stated.replace("_", " "), re.IGNORECASE))
    by_name = (
        kind
        for kind, words in _NAMES.items()
        if re.search(words, name, re.IGNORECASE) or re.search(words, description, re.IGNORECASE)
    )
    typed, named = next(by_type, None), next(by_name, None)
    if typed is Kind.BOND and named in (Kind.SHARE, Kind.BILL):
        return named
    return typed or named or Kind.SHARE


def is_ticker(name: str) -> bool:
    """Tell whether a name is a plain ticker, as a share's or a fund's is, and seldom a bond's or a contract's."""
    return bool(re.fullmatch(r"[A-Za-z]{1,5}([./-][A-Za-z]{1,3})?", name))


def kind_of_ticker(stated: str, heading: str) -> Kind:
    """A plain ticker among "Bonds" or "Managed futures" is a fund of them, unless its own type says otherwise."""
    if re.fullmatch(r"(?i)(\w+ )*(option|warrant)s?|call|put|opt|futures?|fut", stated):
        return kind_of("", "", stated)
    is_debt = re.fullmatch(r"(?i)(\w+[ -])?(bond|bill|note|gilt)", stated) and "type" in heading.casefold()
    return kind_of("", "", stated) if is_debt else Kind.SHARE


def is_code(name: str) -> bool:
    """Tell whether a name is an ISIN, a CUSIP or a description, as a bond's is, and no ticker."""
    return len(name) > 8 and bool(re.search(r"\d", name))


def is_cash(name: str, about: str, shares: float, value: float, has_shares: bool) -> bool:
    """Tell money from a security. CASH and USD are tickers too, but a share of those is not worth exactly 1."""
    at_par, priced = abs(value - shares) <= 0.001 * abs(value), not math.isnan(value) and abs(shares) > 0
    is_currency = len(name) == 3 and currency_in(name) == name
    if "預り金" in about:  # A deposit, which may be in a foreign currency.
        return True
    if priced and not at_par:
        return (is_currency and mentions_cash(about)) or (is_cash_name(name) and len(name) > 4)
    # The tickers of American money-market funds end in XX, and a broker stars the one that holds the account's cash.
    if is_cash_name(name) or name.endswith("**") or (at_par and re.fullmatch(r"[A-Z]{3}XX", name)):
        return True
    if has_shares and not at_par and abs(shares) > 0:
        return is_currency and mentions_cash(about)
    return is_currency or (has_shares and mentions_cash(f"{name} {about}"))
