"""What an operator should know about a case that did not stop it from clearing."""

from collections import defaultdict

from gridclear.app.clearing.diagnosis import shortages_in_words
from gridclear.app.market.case import Case
from gridclear.app.market.grid import Grid
from gridclear.app.market.links import joined_regions
from gridclear.app.market.result import Outcome
from gridclear.app.market.rights import rights_faults
from gridclear.app.market.wording import periods_in_words


def warnings_for(case: Case, grid: Grid, outcome: Outcome) -> list[str]:
    warnings = shortages_in_words(outcome)
    passed = defaultdict(list)
    for overload in outcome.overloads:
        passed[f"{'emergency ' * overload.after_loss}limit of {overload.line}"].append(overload)
    warnings += [
        f"The {limit} is passed in {periods_in_words(one.period for one in found)}, "
        f"by up to {max(one.mw for one in found):,.3f} MW."
        for limit, found in passed.items()
    ]
    warnings += [
        f"Round-off or heavy congestion kept the rule for ties from deciding the {what}. "
        f"These {what} are valid, but so may others be."
        for what in outcome.undecided
    ]
    regions = joined_regions(grid)
    if split := [t + 1 for t, region in enumerate(regions) if region.any()]:
        warnings.append(
            f"The network has islands in {periods_in_words(split)}; each balances and prices alone."
        )
    skipped = defaultdict(list)
    for t, topology in enumerate(grid.topologies if grid.has_contingencies else []):
        for line in topology.contingencies.splitting:
            skipped[grid.network.lines[line].id].append(t + 1)
    warnings += [
        f"Losing line {line} would split the network in {periods_in_words(periods)}; that is not covered."
        for line, periods in skipped.items()
    ]
    return warnings + [
        f"The rights fail the feasibility test: {fault.message}." for fault in rights_faults(grid, case.ftrs)
    ]
