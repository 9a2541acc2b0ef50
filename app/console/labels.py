"""What forms call the models' fields. A field that is not listed is labelled by its own name."""

LABELS = {
    "bus_budget": "Bus budget",
    "line_limits": "Enforce line limits",
    "shortage_price": "Shortage price, $/MWh",
    "reserve_shortage_price": "Reserve shortage price, $/MW an hour",
    "overload_price": "Overload price, $/MW an hour",
    "price_cap": "Price cap, $/MWh",
    "price_floor": "Price floor, $/MWh",
    "gap": "Optimality gap",
    "make_whole_must_run": "Make-whole for must-run periods",
    "min_uncertainty_price": "Minimum uncertainty price, $/MW an hour",
    "time_limit_seconds": "Time limit, in seconds",
    "min_mw": "Minimum output, MW",
    "max_mw": "Derated to, MW",
    "min_load_cost": "Cost at minimum output, $ an hour",
    "price": "Price, $/MWh",
    "charge_price": "Cost of charging, $/MWh",
    "discharge_price": "Cost of discharging, $/MWh",
    "cost": "Cost, $",
    "startup_cost": "Start-up cost, $",
    "shutdown_cost": "Shut-down cost, $",
    "startup_mw": "Most output on starting, MW",
    "shutdown_mw": "Most output before stopping, MW",
    "min_up_hours": "Minimum time on, hours",
    "min_down_hours": "Minimum time off, hours",
    "initial_hours": "Hours on (+) or off (−) at the start",
    "initial_mw": "Output at the start, MW",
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
    "buses": "Buses of its zone",
}

RULE_HINTS = {
    "bus_budget": "The share of each declared bound that the schedule must withstand.",
    "system_budget": "How many buses may be at their bounds at once. Empty means all.",
    "scheme": "The traditional scheme buys reserve without checking the lines.",
    "shortage_price": "With it, demand can be shed at this price.",
    "reserve_shortage_price": "With it, reserve can fall short at this price.",
    "overload_price": "With it, a line's limit can be exceeded at this price.",
    "price_cap": "The highest price in an offer or a bid.",
    "price_floor": "The lowest price in an offer or a bid.",
    "gap": "0.001 proves the cost within 0.1% of the optimum.",
    "pricing": "Extended prices include start-up and minimum-load costs.",
    "make_whole_must_run": "Whether a unit is made whole when it forced itself on.",
    "coverage": "Such as 0.9. With it, deviations beyond a declaration are charged.",
    "min_uncertainty_price": "With a coverage, the least that a declaration pays.",
}

_UNITS = {"_mw_per_hour": "MW an hour", "_mwh": "MWh", "_mw": "MW"}


def label_of(name: str) -> str:
    if name in LABELS:
        return LABELS[name]
    suffix = next((one for one in _UNITS if name.endswith(one)), "")
    words = name.removesuffix(suffix).replace("_", " ").capitalize()
    return f"{words}, {_UNITS[suffix]}" if suffix else words
