"""What the default tests may cost. A report only: a busy machine must not fail a test."""

from collections import Counter

#: Seconds, summed over the workers.
TOTAL = 420
#: Seconds for a test function with all its cases.
EACH = 8


def account(reports):
    """Lines that set the default tests among pytest's reports against their budget."""
    costs = Counter()
    for report in reports:
        if not {"long", "slow"} & set(report.keywords):
            costs[report.nodeid.partition("[")[0]] += report.duration
    if not costs:
        return []
    lines = [f"The default tests took {costs.total():.0f} s of their budget of {TOTAL} s."]
    is_over = costs.total() > TOTAL
    costly = [(name, cost) for name, cost in costs.most_common(10) if is_over or cost > EACH]
    if costly:
        verdict = "OVER BUDGET" if is_over else f"These took more than {EACH} s"
        lines.append(f"{verdict}. If the machine was idle, make them cheaper or mark them `long`:")
    return lines + [f"{cost:6.1f} s  {name}" for name, cost in costly]
