"""A file of exchange rates: which pair each column is, and what one currency was worth in another on a date."""

import re

import numpy as np
import pandas as pd

from datafeeds.errors import DataError, counted, listing
from datafeeds.findings import inspect_prices
from datafeeds.frequency import Days, Values, median_step, to_days
from datafeeds.money.currencies import major_unit
from datafeeds.options import ReadOptions
from datafeeds.reading.gathering import gather
from datafeeds.reading.sources.opening import Source, label_of
from datafeeds.reading.vocabulary import currency_in

# A rate for the pair (base, quote) is the price of one unit of the base in the quote, as EURUSD is in dollars.
Pair = tuple[str, str]

# Of two currencies, dealers name first the one that comes first here.
_BASES = ("EUR", "GBP", "AUD", "NZD", "USD")
_USUAL_AGE_DAYS = 5
_OLDEST_AGE_DAYS = 14
# Currencies move far less than shares, so a smaller move that is undone at once is suspect.
_SMALLEST_SPIKE = 0.03
_TIMES_USUAL = 12
_LONGEST_SPIKE = 5
# The countries in the names of the Federal Reserve's series, in its H.10 release and in FRED.
_COUNTRIES = (
    "US=USD EU=EUR UK=GBP AL=AUD NZ=NZD JA=JPY JP=JPY CA=CAD SZ=CHF CH=CNY HK=HKD SI=SGD KO=KRW TA=TWD IN=INR MA=MYR "
    "TH=THB SD=SEK NO=NOK DN=DKK MX=MXN BZ=BRL SF=ZAR SL=LKR"
)
_FED = {entry[:2]: entry[3:] for entry in _COUNTRIES.split()}
_PAIR_HEADINGS = (
    r".*EXR\.[A-Z]\.(?P<quote>[A-Z]{3})\.(?P<base>[A-Z]{3})\..*",
    r".*RXI_N\.[A-Z]+\.(?P<quote>[A-Z]{2})",
    r".*RXI\$US_N\.[A-Z]+\.(?P<base>[A-Z]{2})",
    r"DEX(?P<quote>[A-Z]{2})(?P<base>[A-Z]{2})",
    r"(?P<quote>[A-Z]{3})[ _]PER[ _](?P<base>[A-Z]{3})",
    r"(?P<quote>[A-Z]{3})=X",
    r"(?:FX)?(?P<base>[A-Z]{3})(?:[-/_ ]| TO | IN )?(?P<quote>[A-Z]{3})(?:[ =_.].*)?",
)
_HUNDREDTHS = re.compile(r"GBp|GB[Xx]|gbx|ZA[cC]|ILA")
_IN_PENCE = re.compile(r"[ _(\[]+(in )?(pence|cents)\b[)\]]?", re.IGNORECASE)
_MANY = re.compile(r"(?<![\d.])(1(?:00|[, ]?000|0[, ]?000))(?![\d.])")


class ExchangeRates:
    """The rates of one source. Whatever should be checked in those that are used is added to `doubts`."""

    def __init__(self, source: Source, needed: set[str]) -> None:
        gathered, self._label = gather(source, ReadOptions()), label_of(source)
        columns = {str(name): column.dropna() for name, column in gathered.numbers.items() if column.notna().any()}
        self.doubts = [f"{reading.source}: {doubt}" for reading in gathered.readings for doubt in reading.doubts]
        self._rates: dict[Pair, pd.Series[float]] = {}
        for name, column in columns.items():
            if (found := _pair_and_scale(name)) is None:
                continue
            (base, quote), scale = found
            self._rates[base, quote] = column * scale
            # Dealers write EUR/USD for the dollars that a euro costs, and economists write USD/EUR for the same.
            if "/" in name and scale == 1 and quote in _BASES[: (*_BASES, base).index(base)] and needed & {base, quote}:
                self._unsure(base, quote, column)
        bare = {name.upper(): column for name, column in columns.items() if re.fullmatch("[A-Za-z]{3}", name)}
        if bare and not self._rates:
            # Cross rates are the same whatever the base, so it matters only if it is one of the currencies needed.
            base = "USD" if "USD" not in bare and ("EUR" in bare or "EUR" not in needed) else "EUR"
            self._rates = {(base, quote): column for quote, column in bare.items() if quote != base}
            is_the_ecbs = base == "EUR" and {"USD", "JPY", "GBP", "CHF", "SEK", "CZK"} <= set(bare)
            if self._rates and not (is_the_ecbs and bare["JPY"].median() >= 50):
                pair, rates = next(iter(self._rates.items()))
                self._unsure(*pair, rates)

    def on(self, days: Days, currency: str, target: str) -> Values:
        """Return what one unit of the currency is worth in the target, by the last rates known on each of the days."""
        if (route := self._routes(currency).get(target)) is None:
            known = listing(map("".join, self._rates), 8) or "no column named as a pair"
            raise DataError(
                f"{self._label} has no rates that lead from {currency} to {target}; it has {known}. "
                f"Add a column named {currency}{target}, with the price of one {currency} in {target}."
            )
        factor = np.ones(len(days))
        for pair, power in route if len(days) else ():
            factor *= self._as_known_on(days, pair) ** power
        return factor

    def latest(self, day: np.datetime64, target: str) -> dict[str, float]:
        """Return the worth in the target of each currency that has a recent rate on that day."""
        found, doubts = {}, list(self.doubts)
        for currency in self._routes(target).keys() - {target}:
            try:
                found[currency] = float(self.on(np.array([day]), currency, target)[0])
            except DataError:  # A central bank's file has currencies that ended long ago.
                continue
        self.doubts = doubts
        return dict(sorted(found.items()))

    def _unsure(self, base: str, quote: str, rates: "pd.Series[float]") -> None:
        self.doubts.append(
            f"{self._label} does not say which way it quotes, and was read as 1 {base} = {rates.iloc[-1]:g} {quote}; "
            f"to be sure, name each column as a pair, such as {base}{quote} (or {quote}{base} for the reverse)."
        )

    def _routes(self, start: str) -> dict[str, list[tuple[Pair, int]]]:
        """Return the fewest rates that lead to each other currency, each with 1 to multiply or -1 to divide."""
        routes: dict[str, list[tuple[Pair, int]]] = {start: []}
        for currency in (reached := [start]):
            for pair in self._rates:
                if currency in pair and (other := pair[pair[0] == currency]) not in routes:
                    routes[other] = [*routes[currency], (pair, 1 if pair[0] == currency else -1)]
                    reached.append(other)
        return routes

    def _as_known_on(self, days: Days, pair: Pair) -> Values:
        name, rates = f"{self._label}: {''.join(pair)}", self._rates[pair]
        dated = to_days(rates.index)
        if days[0] < dated[0]:
            raise DataError(f"{name} starts on {dated[0]}, after the prices; use a longer file, or --start {dated[0]}.")
        values: Values = np.asarray(rates, dtype=np.float64)
        step = median_step(dated)
        if (placeholders := _placeholders(values)).any():
            if (used := placeholders & (dated >= days[0]) & (dated <= days[-1])).any():
                self.doubts.append(
                    f"{name} is exactly 1 on {listing(dated[used], 3)}, far from the rate before, so that was taken "
                    "for a placeholder and the earlier rate was used."
                )
            dated, values = dated[~placeholders], values[~placeholders]
        latest = np.searchsorted(dated, days, side="right") - 1
        ages = (days - dated[latest]).astype(np.int64)
        if (stale := ages > _OLDEST_AGE_DAYS + min(median_step(days) if len(days) > 1 else step, step)).any():
            last = dated[latest[stale.argmax()]]
            shorter = f", or --end {last}" if last > days[0] else ", or prices as coarse as the rates (--frequency)"
            raise DataError(f"{name} has no rate from {last} to {days[stale.argmax()]}; use a fuller file{shorter}.")
        if not (usable := np.isfinite(values) & (values > 0))[latest].all():
            wrong = latest[usable[latest].argmin()]
            raise DataError(f"{name} is {values[wrong]:g} on {dated[wrong]}; correct it.")
        if old := int((ages > _USUAL_AGE_DAYS).sum()):
            self.doubts.append(
                f"{name} is up to {ages.max()} days old on {counted(old, 'date')}, the oldest on {days[ages.argmax()]}."
            )
        span = slice(latest[0], latest[-1] + 1)
        self.doubts += _suspicious(name, dated[span][usable[span]], values[span][usable[span]])
        return values[latest]


def _pair_and_scale(heading: str) -> tuple[Pair, float] | None:
    """Return the pair, and the factor that makes its figures the price of one base in whole units of the quote."""
    scale, hundredths = 1.0, {_major(each) for each in _HUNDREDTHS.findall(heading)}
    text, in_pence = _IN_PENCE.subn("", _HUNDREDTHS.sub(lambda found: _major(found[0]), heading))
    many, counted_one = _MANY.search(text), None
    if many:
        scale /= float(re.sub(r"\D", "", many[1]))
        # The count stands before its currency, as in CHF/100 JPY, and that is the base wherever it stands.
        after = re.match(r" ?([A-Za-z]{3})(?![A-Za-z])", text[many.end() :])
        counted_one = after[1].upper() if after else None
        text = f"{text[: many.start()]}{text[many.end() :].lstrip()}"
    for pattern in _PAIR_HEADINGS:
        if found := re.fullmatch(pattern, re.sub(r"(?<! )\(", " (", text.upper().strip())):
            base, quote = (_FED.get(code, code) for code in map(found.groupdict().get, ("base", "quote"), ["USD"] * 2))
            # Nobody quotes by the hundred euros or francs, so in CHF/JPY 100 it is the yen that are counted.
            if counted_one == quote or (
                many and counted_one != base and base in (*_BASES, "CHF") and quote not in (*_BASES, "CHF")
            ):
                base, quote = quote, base
            scale *= (100 if base in hundredths else 1) / (100 if quote in hundredths or in_pence else 1)
            return (base, quote), scale
    return None


def _major(hundredths: str) -> str:
    return major_unit(currency_in(hundredths.upper()) or hundredths)[0]


def _placeholders(rates: Values) -> np.ndarray:
    """Mark each rate of exactly 1 that is far from the last other rate. Only the past is used, as for any rate."""
    before = pd.Series(rates).where(rates != 1).ffill().to_numpy()
    return np.asarray((rates == 1) & (np.abs(before - 1) > _SMALLEST_SPIKE))


def _suspicious(name: str, days: Days, rates: Values) -> list[str]:
    """Return the findings that prices would get, and one for a smaller spike. A pegged rate is not stale."""
    if len(rates) < 3:
        return []
    moves = np.diff(np.log(rates))
    usual = float(np.median(np.abs(moves)))
    kinds = ("unit", "split", "spike", "jump", *["stale"] * (usual > 1e-3))
    found = [each for each in inspect_prices(pd.DataFrame({name: rates}, days)) if each.kind in kinds]
    # No currency splits, so such a move is a redenomination or a fault.
    messages = [re.sub(r"looks like an unadjusted .* prices", "is too much for a currency", str(f)) for f in found]
    if abs(moves[-1]) > max(3 * _SMALLEST_SPIKE, _TIMES_USUAL * usual) and not found:
        move = f"from {rates[-2]:.6g} to {rates[-1]:.6g} on {days[-1]}"
        return [f"{name} goes {move}, the last date, at which every position is valued; check it."]
    for bar in np.flatnonzero(np.abs(moves) > max(_SMALLEST_SPIKE, _TIMES_USUAL * usual)).tolist():
        undone = np.abs(np.cumsum(moves[bar : bar + _LONGEST_SPIKE + 1])) < 0.1 * abs(moves[bar])
        back = int(undone.argmax())
        if back and abs(moves[bar + back]) > 0.8 * abs(moves[bar]) and all(each.kind == "stale" for each in found):
            move = f"from {rates[bar]:.6g} to {rates[bar + 1]:.6g} on {days[bar + 1]}"
            return [*messages, f"{name} goes {move} and straight back, which looks like a wrong rate; check it."]
    return messages
