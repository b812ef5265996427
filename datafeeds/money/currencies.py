"""Currencies, their hundredths and their signs, and the currency that a ticker's exchange implies."""

_HUNDREDTHS = {"GBp": "GBP", "ZAc": "ZAR", "ILA": "ILS"}
USUAL_FOR_SIGN = {"$": "USD", "¥": "JPY"}
# The suffixes that Yahoo, Stooq and most brokers give to tickers. Those that are also classes of shares are left out.
_EXCHANGES = {
    "EUR": "AS AT BE BR DE DU F HE HM IR LS MC MI MU PA RG SG TL VI VS",
    "USD": "US",
    "GBP": "L UK LON",
    "CAD": "TO V NE CN",
    "JPY": "T JP",
    "CNY": "SS SZ",
    "INR": "NS BO",
    "KRW": "KS KQ",
    "TWD": "TW TWO",
    "CHF": "SW",
    "AUD": "AX",
    "NZD": "NZ",
    "HKD": "HK",
    "SGD": "SI",
    "SEK": "ST",
    "NOK": "OL",
    "DKK": "CO",
    "ISK": "IC",
    "PLN": "WA",
    "CZK": "PR",
    "HUF": "BD",
    "TRY": "IS",
    "RUB": "ME",
    "BRL": "SA",
    "MXN": "MX",
    "ARS": "BA",
    "CLP": "SN",
    "ZAR": "JO",
    "ILS": "TA",
    "IDR": "JK",
    "MYR": "KL",
    "THB": "BK",
    "SAR": "SR",
}
_BY_SUFFIX = {suffix: currency for currency, suffixes in _EXCHANGES.items() for suffix in suffixes.split()}


def major_unit(currency: str) -> tuple[str, float]:
    """Return the currency itself, and what one of this unit is worth in it: ("GBP", 0.01) for pence."""
    return (_HUNDREDTHS[currency], 0.01) if currency in _HUNDREDTHS else (currency, 1.0)


def has_hundredths(currency: str | None) -> bool:
    """Tell whether shares in this currency are often quoted in hundredths of it, as London's are in pence."""
    return currency in _HUNDREDTHS.values()


def hundredth_of(currency: str) -> str:
    """Return GBp for GBP, and any currency that is not quoted in hundredths as it is."""
    return next((unit for unit, major in _HUNDREDTHS.items() if major == currency), currency)


def may_be_same(currency: str, other: str) -> bool:
    """Tell whether two codes are one currency, or one is a sign such as $ that the other may be written with."""
    pair = {major_unit(currency)[0], major_unit(other)[0]}
    dollars = "$" in pair and any(code.endswith("D") or code == "MXN" for code in pair)
    return len(pair) == 1 or dollars or pair in ({"¥", "JPY"}, {"¥", "CNY"})


def currency_of_exchange(ticker: object) -> str | None:
    """Return the currency of the exchange that a suffix names, as in 7203.T. It does not tell pence from pounds."""
    stem, _, suffix = str(ticker).rpartition(".")
    return _BY_SUFFIX.get(suffix.upper()) if stem and " " not in stem else None
