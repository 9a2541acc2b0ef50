"""What forms call the models' fields. A field that is not listed is labelled by its own name."""

LABELS = {
    "line_limits": "Enforce line limits",
    "shortage_price": "Shortage price, $/MWh",
    "reserve_shortage_price": "Reserve shortage price",
    "overload_price": "Overload price, $/MW an hour",
    "price_cap": "Price cap, $/MWh",
    "price_floor": "Price floor, $/MWh",
    "gap": "Optimality gap",
    "make_whole_must_run": "Make-whole for must-run",
    "min_uncertainty_price": "Minimum uncertainty price",
    "time_limit_seconds": "Time limit, in seconds",
    "min_mw": "Minimum output, MW",
    "max_mw": "Derated to, MW",
    "min_load_cost": "Minimum-load cost, $ an hour",
    "price": "Price, $/MWh",
    "charge_price": "Cost of charging, $/MWh",
    "discharge_price": "Cost of discharging, $/MWh",
    "cost": "Cost, $",
    "startup_cost": "Start-up cost, $",
    "shutdown_cost": "Shut-down cost, $",
    "startup_mw": "Most output at a start, MW",
    "shutdown_mw": "Most output at a stop, MW",
    "min_up_hours": "Minimum time on, hours",
    "min_down_hours": "Minimum time off, hours",
    "initial_hours": "Initial hours on (+) or off (−)",
    "initial_mw": "Initial output, MW",
    "initial_mwh": "Stored at the start, MWh",
    "final_mwh": "Stored at the end, MWh",
    "final_min_mwh": "Least stored at the end, MWh",
    "final_max_mwh": "Most stored at the end, MWh",
    "min_mwh": "Least stored at any time, MWh",
    "charge_mw": "Most charge, MW",
    "discharge_mw": "Most discharge, MW",
    "demand_mw": "Fixed demand, MW",
    "bound_mw": "Bound in both directions, MW",
    "up_mw": "Upward bound, MW",
    "down_mw": "Downward bound, MW",
    "mw": "Quantity, MW",
    "cap_mw": "Most on offer, MW",
    "startup_steps": "Start-up steps",
    "reserve_up": "Upward reserve",
    "reserve_down": "Downward reserve",
    "response_minutes": "Response time, minutes",
    "date": "Day to take from the file",
    "buses": "Buses of its zone",
}

RULE_HINTS = {
    "bus_budget": "The schedule must withstand this share of each declared bound.",
    "system_budget": "This many buses may be at their bounds at once. Empty means all.",
    "scheme": "The traditional scheme buys reserve without checking the lines.",
    "shortage_price": "With it, demand can be shed at this price.",
    "reserve_shortage_price": "With it, reserve can fall short at this price, in $/MW an hour.",
    "overload_price": "With it, a line's limit can be exceeded at this price.",
    "price_cap": "No offer or bid may name a higher price.",
    "price_floor": "No offer or bid may name a lower price.",
    "gap": "0.001 proves the cost within 0.1% of the optimum.",
    "pricing": "Extended prices include start-up and minimum-load costs.",
    "make_whole_must_run": "With yes, a unit's losses are covered even where it forced itself on.",
    "coverage": "With a coverage such as 0.9, deviations beyond a declaration are charged.",
    "min_uncertainty_price": "With a coverage, a declaration pays at least this, in $/MW an hour.",
}

_UNITS = {"_mw_per_hour": "MW an hour", "_mwh": "MWh", "_mw": "MW"}


def label_of(name: str) -> str:
    if name in LABELS:
        return LABELS[name]
    suffix = next((one for one in _UNITS if name.endswith(one)), "")
    words = name.removesuffix(suffix).replace("_", " ").capitalize()
    return f"{words}, {_UNITS[suffix]}" if suffix else words
