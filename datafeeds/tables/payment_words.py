"""The words of brokers' and banks' statements: what heads their columns, and what they call a transaction."""

import re
import unicodedata
from enum import Enum

from datafeeds.reading.vocabulary import CURRENCY, TICKER

# Within a list of headings, an earlier word is preferred to a later one.
AMOUNT = (
    "net amount|amount|total amount|transaction amount|cash amount|dollar amount|net cash|net cash amount|cash flow|"
    "cashflow|flow|flows|net flow|betrag|umsatz|buchungsbetrag|nettobetrag|bedrag|mutatie|boekingsbedrag|montant|"
    "montant net|montant de l'opération|mouvements|importe|variación|importo|importo euro|variazioni|montante|mudança|"
    "belopp|beløb|beløp|summa|määrä|kwota|zmiana|částka|pohyb|сумма|金額|入出金|入出金額|受渡金額|金额|发生金额|거래금액|"
    "change|änderung|total|net value|value|wert|waarde|valeur|valor|valore"
)
PAID_IN = (
    "deposit|deposits|deposit amount|deposit amt|contribution|contributions|credit|credits|credit amount|paid in|"
    "receipts|money in|inflow|"
    "inflows|in|einzahlung|einzahlungen|haben|gutschrift|eingang|bij|crédit|entrate|accrediti|ingresos|"
    "abono|insättning|入金|入金額|入金金額|お預入れ|お預り金額|預かり金額|受入金額|受渡金額（受取）|收入|입금액"
)
PAID_OUT = (
    "withdrawal|withdrawals|withdrawal amount|withdrawal amt|debit|debits|debit amount|paid out|money out|outflow|"
    "outflows|out|auszahlung|auszahlungen|entnahme|soll|belastung|ausgang|af|débit|uscite|addebiti|cargo|uttag|"
    "出金|出金額|出金金額|お引出し|お支払金額|支払い金額|払出金額|受渡金額（支払）|支出|출금액"
)
KIND = (
    "type|action|transaction type|transaction|activity|activity type|transaction activity|direction|kind|category|"
    "transaction category|event|operation|trans code|transaction code|buy sell|side|debit credit|credit debit|dr cr|"
    "cr dr|in out|typ|art|transaktion|transaktionstyp|transaktionstype|transaksjonstype|typ av transaktion|"
    "tapahtumatyyppi|umsatzart|buchungsart|vorgang|soll haben|s h|"
    "transactietype|type mutatie|acties|af bij|"
    "type de transaction|type d'opération|opération|tipo|tipo operazione|tipo de operación|operazione|typ operacji|"
    "取引|区分|取引区分|入出金区分|種別|业务名称|거래구분"
)
DESCRIPTION = (
    "description|transaction description|details|transaction details|text|title|memo|note|notes|comment|reference|"
    "narrative|narration|particulars|beschreibung|buchungstext|buchungsinformationen|verwendungszweck|notiz|"
    "omschrijving|opmerking|libellé|descripción|concepto|descrizione|causale|descrição|beskrivning|beskrivelse|"
    "värdepapper beskrivning|transaktionstext|transaktionstekst|transaksjonstekst|opis|popis|"
    "内容|摘要|お取引内容|入出金内容"
)
STATUS = "status|state|statut|estado|stato|状態"
SECURITY = f"{TICKER}|instrument isin|instrument symbol|asset id"
TRADED = (
    "quantity|qty|shares|no of shares|number of shares|units|price|unit price|share price|price per share|stück|anzahl|"
    "aantal|antal|antall|quantité|quantità|cantidad|数量"
)
PAID_CURRENCY = (
    "transaction currency|account currency|cash currency|booking currency|buchungswährung|transaktionsvaluta|"
    f"devise du compte|valuta mutatie|{CURRENCY}|moeda|valuutta"
)
_BALANCE = re.compile(r"balance|saldo|solde|kontostand|\bbal\b|残高|余额")
_NO_AMOUNT = re.compile(r"\b(fx|rate|price|quantity|qty|shares|units|id|no|nr|number|ref|reference)\b|kurs\b|koers\b")


class Kind(Enum):
    """What a row of a statement does to the account."""

    PAYMENT = "money paid in or taken out"
    INSIDE = "a trade, income or a cost, which the backtest makes for itself"
    TRANSFER = "a payment, unless the row says more"
    UNCLEAR = "either"


def _words(pattern: str) -> re.Pattern[str]:
    """Compile Latin words, which must stand whole, and after a blank line those of scripts with no spaces."""
    spaced, _, unspaced = pattern.strip().partition("\n\n")
    whole = rf"\b(?:{'|'.join(spaced.split()).replace('_', ' ').replace('*', '[a-z]*')})\b"
    return re.compile("|".join([whole, *unspaced.split()]))


# The words are without accents. _ is a space, and * any letters.
_IN = """deposit* deposited contribution* contr top_?up funding paid_in money_in rollover subscription_received salary
    payroll lump_sum tax_relief *einzahlung* einlage* storting* versement* depot_de_fonds cotisation* apport
    ingreso* aportacion* versament* conferimento *insattning* indbetaling* indsaettelse innskudd talletus wplata vklad
    *inbetalning* depozyt funds_added пополнение"""
_OUT = """withdraw* disbursement* drawdown paid_out money_out payout_to *auszahlung* entnahme* terugstorting* opname*
    onttrekking* retrait* retirada* retiro* reintegro preliev* prelevamento levantamento* saque uttag* udbetaling*
    removal haevning haevet uttak nosto wyplata vyber вывод"""
_PAYMENT = _words(
    f"""{_IN} {_OUT} ach wire wired eft sepa ideal sofort moneylink funds_(?:received|sent|paid) bank_transfer
    customer_(?:in|out)* (?:card|visa)_(?:debit|credit|payment|purchase|transaction|refund)
    kartenzahlung atm pos
    check_(?:received|paid) (?:normal|early|partial)_distr?* standing_order dauerauftrag lastschrift bonifico

    振込 入金(?=.カード) 转入 转出 입금 출금"""
)
# What follows these is the name of the other party, which may be a tax office.
_SURE_PAYMENT = re.compile(r"(direct (deposit|debit)|debit card|bill payment|electronic funds? transfer)\b(?! fee)")
_TRADE = _words(
    """buy bought purchase* sell sold sale trade trades order savings_plan open_position position_closed
    reinvest* assigned exercise* expired bto btc sto stc kauf verkauf wertpapierkauf wertpapierverkauf sparplan koop
    aankoop verkoop achat vente compra venta venda acquisto vendita kop kopt salj salt kobt kjopt solgt salg osto myynti
    net_settlement kupno zakup sprzedaz nakup prodej покупка продажа

    買付 売付 購入 売却 解約 再投資 买入 卖出 매수 매도"""
)
_INTEREST = (
    "interests? int zins* *zinsen rente renter *ranta interets? interes intereses interess[ei] juros korko odsetki"
)
_FEE = """fees? commissions? charges? *gebuhr* *entgelt* *kosten tarieven frais comision* commission[ei] comiss[ao]*
    *avgift* gebyr* oplata"""
_DIVIDEND = "dividend* div cdiv ausschuttung* utdelning* udbytte utbytte osinko dywidenda дивиденд*"
_INSIDE = _words(
    f"""{_INTEREST} {_FEE} {_DIVIDEND} coupons? kupon cedola provento cap(?:ital)?_gains? return_of_capital in_lieu
    tax taxes withholding stamp_duty *steuer* vorabpauschale *belasting *skatt *skat impots? taxe impuesto* imposta
    imposto ritenuta bollo podatek fx forex (?:currency|foreign)_(?:exchange|conversion) ^exchange$ ^conversion$
    valuta_(?:credit|debit)* wahrungswechsel *vaxling* de_divisa de_change (?:credito|prelievo)_fx sweep core_account
    reservation reservering flatex(?:degiro)?_bank geldrekening money_market_fund geldmarktfonds? corporate_actions?
    corp_action split merger spin_?off lending cashback saveback promotion* bonus rebate profit swap
    (?:closing|ending)_balance cd_deposit

    配当 分配金 利金 利息 利子 税 手数料 貸株 為替 股息 红利 배당"""
)
_NEITHER = re.compile(r"\b((pre|after|post) tax|tax (year|free|deferred)|no fees?|int l)\b")
_UNCLEAR = _words("journal* adjust* internal umbuchung\n\n振替")
_TOWARDS = _words(
    f"{_IN} in into incoming inbound received recu credit cr haben gutschrift eingang bij from\n\n入金 转入 입금"
)
_AWAY = _words(
    f"""{_OUT} out outgoing outbound sent debit dr redemptions? distributions? soll belastung ausgang af

    出金 转出 출금"""
)
_TRANSFER = _words(
    """transfer* payments? credit debit cr dr in out *uberweisung* zahlung* vergutung gutschrift belastung haben soll
    overboeking af bij virement* overforing* overforsel przelew

    入金 出金"""
)
_FAILED = _words("cancell?ed reverted reversed rejected declined failed expired storniert abgelehnt annul*\n\n取消")
_TRADE_OR_DIVIDEND = re.compile(f"{_TRADE.pattern}|{_words(_DIVIDEND).pattern}|配当")
_DEAL = re.compile(
    r"(?i:(you )?(buy|bought|sell|sold|(ver)?koop|(ver)?kauf))( [\d,.]+ | [A-Z.]{1,6}\b|$)|(?i:div\b|net settlement)"
    r"|.*(配当金|譲渡益税)"
)
_EVERYDAY = _words("purchase* sale order savings_plan sparplan achat compra acquisto zakup")
_OF_AN_ACCOUNT = "account|bank|cash|credit|custody|management|monthly|platform|service|gross|net|earned|paid|payment"
_BARE_INCOME_OR_COST = re.compile(
    rf"(({_OF_AN_ACCOUNT}) )*{_words(f'{_INTEREST} {_FEE} {_DIVIDEND}').pattern}( ({_OF_AN_ACCOUNT}|\d+))*"
)
_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "ł": "l"})


def spelt_plainly(text: str) -> str:
    """Return a text's words in small letters, without accents or punctuation: CASH_TOP-UP gives "cash top up"."""
    letters = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.casefold().translate(_LETTERS)))
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", letters)))


def kind_of(text: str) -> Kind | None:
    """Return what a transaction's type or description says that it is, if it says."""
    words = _NEITHER.sub("", spelt_plainly(text)).replace("tax relief", "deposit")
    if _SURE_PAYMENT.match(words):
        return Kind.PAYMENT
    # A withdrawal fee is a fee, and interest on a deposit is interest.
    if _INSIDE.search(words):
        return Kind.INSIDE
    # One may deposit for a purchase, or purchase a certificate of deposit, so the first word decides.
    payment, trade = _PAYMENT.search(words), _TRADE.search(words)
    if trade and not (payment and payment.start() <= trade.start()):
        return Kind.INSIDE
    if payment:
        return Kind.PAYMENT
    return Kind.UNCLEAR if _UNCLEAR.search(words) else Kind.TRANSFER if _TRANSFER.search(words) else None


def direction_of(text: str) -> int:
    """Return 1 if the words say that money comes in, -1 if they say that it goes out, and otherwise 0."""
    words = spelt_plainly(text)
    towards, away = _TOWARDS.search(words), _AWAY.search(words)
    if words.startswith("direct debit") or (towards and away and towards[0] not in ("from", "in", "into")):
        return 0  # The name of a means of payment, or of both directions at once.
    return -1 if away and not (towards and towards.start() < away.start()) else int(bool(towards))


def has_failed(status: str) -> bool:
    """Tell whether a status says that no money moved."""
    return bool(_FAILED.search(spelt_plainly(status)))


def mentions_investing(text: str) -> bool:
    """Tell whether a text has a word for a trade or a dividend, as a note such as "Buy a car" has too."""
    return bool(_TRADE_OR_DIVIDEND.search(spelt_plainly(text)))


def is_trade_type(kind: str) -> bool:
    """Tell whether a type is a broker's. A bank and a household have purchases, sales and savings plans too."""
    words = _EVERYDAY.sub("", spelt_plainly(kind))
    return len(words.split()) <= 3 and mentions_investing(words) and kind_of(kind) is Kind.INSIDE


def is_deal(description: str) -> bool:
    """Tell whether a description is surely a broker's, as "Bought 12 Alpha" is."""
    return bool(_DEAL.match(description))


def is_bare_income_or_cost(description: str) -> bool:
    """Tell whether a description is no more than the account's own interest or fee, which "School fee" is."""
    return bool(_BARE_INCOME_OR_COST.fullmatch(spelt_plainly(description)))


def is_balance(heading: str) -> bool:
    """Tell whether a column holds what is in the account after each row."""
    return bool(_BALANCE.search(spelt_plainly(heading)))


def cannot_be_amount(heading: str) -> bool:
    """Tell whether a column's numbers are balances, rates, quantities or references."""
    return is_balance(heading) or bool(_NO_AMOUNT.search(spelt_plainly(heading)))
