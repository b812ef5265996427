"""From options to constraints."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from backtester.config.side_files import reading
from datafeeds import DataError, read_mapping, read_numbers, read_records
from strategies import Constraints, GroupLimit, InputError, LinearLimit
from strategies.checks import OTHERS, require_known, some_names, stated

Options = Mapping[str, Any]

_PLAIN = ("max_turnover", "max_gross", "cash", "max_holdings", "min_position", "time_limit", "max_tracking_error")


def make_constraints(options: Options, assets: Iterable[str] | None) -> Constraints:
    """With `assets`, a table of groups must cover them all, and may list others."""
    bounds = {name: numbers(options, name) for name in ("min_weight", "max_weight") if name in options}
    if ("track" in options) != ("max_tracking_error" in options):
        raise InputError("--track and --max-tracking-error go together: give the benchmark's weights and the limit.")
    if not isinstance(tracked := numbers(options, "track"), dict | None):
        raise InputError(
            "--track gives the benchmark as weights by asset, such as A=60%,B=40%, or names a file of them."
        )
    if (budget := options.get("budget")) is not None:
        bounds["budget"] = tuple(budget) if isinstance(budget, list) else budget
    return Constraints(
        benchmark=tracked,
        **bounds,
        **given(options, _PLAIN),
        groups=_group_limits(options, None if assets is None else list(assets)),
        linear=[LinearLimit(**limit) for limit in options.get("linear", [])],
    )


def given(options: Options, names: Iterable[str]) -> dict[str, Any]:
    """Those of the options that were given."""
    return {name: options[name] for name in names if name in options}


def numbers(options: Options, name: str) -> Any:
    """An option that is a number or numbers by name, read from its file if it names one.

    Of several columns, the one called as the option is taken, so that one file can serve them all.
    """
    if not isinstance(path := options.get(name), str):
        return path
    with reading(options, name) as how:
        table = read_numbers(path, how)
        if name == "lot":
            records = read_records(path, how)
            own = records.find("lot") or records.columns[-1]
            if (percent := records.texts(own).str.contains("%")).any():
                raise records.fault(percent.idxmax(), own, "a lot is a number of shares; leave out the percent sign")
    table = table.rename(columns=lambda column: "_".join(re.findall(r"\w+", re.sub(r"\(.*\)", "", column.lower()))))
    if table.shape[1] > 1 and name not in table:
        raise DataError(f"{path} has the columns {some_names(table.columns)}: call the one to use {name}.")
    return (table[name] if name in table else table.iloc[:, 0]).dropna().to_dict()


def _group_limits(options: Options, assets: list[str] | None) -> list[GroupLimit]:
    least, most = stated(numbers(options, "group_min")), stated(numbers(options, "group_max"))
    if bool(least or most) != ("groups" in options):
        raise InputError("Group limits need both --groups, for the members, and --group-min or --group-max.")
    tables = groupings(options, assets or [])
    known = [key for name, members in tables.items() for group in members.values() for key in _keys(name, group)]
    require_known("A group limit", [*least, *most], [*known, OTHERS], "groups")
    limits = []
    for name, listed in tables.items():
        if missing := [asset for asset in assets or [] if asset not in listed]:
            raise InputError(f"The grouping {name} lacks {some_names(missing)}: add each, with an empty cell for none.")
        members = {asset: listed[asset] for asset in assets or listed if listed[asset]}
        lower, upper = (_by_group(side, name, set(members.values())) for side in (least, most))
        if lower or upper:
            limits.append(GroupLimit(members, lower or None, upper or None, name))
        if floors := [key for key in least if least[key] > 0 and _only_elsewhere(key, name, listed, members)]:
            raise InputError(f"There is a minimum for {some_names(floors)}, but none of the assets is in it: drop it.")
    return limits


def groupings(options: Options, assets: list[str]) -> dict[str, Mapping[str, str]]:
    if isinstance(given := options.get("groups", {}), Mapping):
        return dict(given)
    tables: dict[str, Mapping[str, str]] = {}
    limited = {
        part
        for side in ("group_min", "group_max")
        for key in stated(numbers(options, side))
        for part in (key, *key.split(":"))
    }
    for path in given:
        with reading(options, "groups") as how:
            table = read_mapping(path, how, assets=assets)
        # Names and codes, which differ in every row, group nothing. They are kept only if a limit names them.
        grouping = [name for name, column in table.items() if not column.is_unique]
        for name, column in table.items():
            if grouping and name not in grouping and len(table) > 4 and not limited & {name, *column}:
                continue
            if name in tables:
                raise DataError(f"{path} repeats the grouping {name}: give each column a name of its own.")
            tables[str(name)] = {str(asset): group for asset, group in column.items()}
    return tables


def _keys(grouping: str, group: str) -> list[str]:
    """The names under which a limit applies to this group, the most particular first."""
    return [f"{grouping}:{group}", group, grouping, OTHERS]


def _by_group(limits: Mapping[str, float], grouping: str, groups: set[str]) -> dict[str, float]:
    keys = {group: [key for key in _keys(grouping, group) if key in limits] for group in groups}
    return {group: limits[found[0]] for group, found in keys.items() if found}


def _only_elsewhere(key: str, grouping: str, listed: Mapping[str, str], members: Mapping[str, str]) -> bool:
    """Whether `key` names a group whose assets are all missing from the prices."""
    absent = set(listed.values()) - set(members.values())
    return any(key in _keys(grouping, group)[:2] for group in absent)
