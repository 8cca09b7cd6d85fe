"""Units until the CUSUM signals: after a step in the fault rate, and on a steady line."""

import numpy as np

from qc_daemon.config.policy import ProcessControl
from qc_daemon.line.control_charts import Chart

BATCH = 31
USUAL = 0.02


def units_to_alarm(chart, settings, rate, batch, rng, most=10**9):
    units = 0
    while not chart.excursion and units < most:
        chart.add(batch, int(rng.binomial(batch, rate)), 0, settings)
        units += batch
    return units


def settled_chart(settings, rng):
    chart = Chart()
    units_to_alarm(chart, settings, USUAL, BATCH, rng, most=1000)
    return settled_chart(settings, rng) if chart.excursion else chart


def main():
    rng = np.random.default_rng(1)
    print("| baseline | step to 15% (mean, 95th percentile) | step to 6% | false alarms in 10⁷ units |")
    print("| --- | --- | --- | --- |")
    for name, settings in (("2%, configured", ProcessControl(baseline=USUAL)), ("learnt", ProcessControl())):
        cells = []
        for rate in (0.15, 0.06):
            runs = [
                units_to_alarm(settled_chart(settings, rng), settings, rate, BATCH, rng, 10**5)
                for _ in range(500)
            ]
            cells.append(f"{np.mean(runs):,.0f}, {np.percentile(runs, 95):,.0f}")
        alarms = 0
        for _ in range(100):
            chart, left = settled_chart(settings, rng), 100_000
            while left > 0:
                left -= units_to_alarm(chart, settings, USUAL, BATCH, rng, left)
                alarms += chart.excursion
                chart.restart(relearn=False)
        print(f"| {name} | {' | '.join(cells)} | {alarms} |")


if __name__ == "__main__":
    main()
