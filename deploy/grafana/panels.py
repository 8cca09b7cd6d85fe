"""The kinds of panel that the dashboard uses, built with Grafana's Foundation SDK."""

from collections.abc import Mapping
from typing import TypeVar

from grafana_foundation_sdk.builders import bargauge, common, dashboard, prometheus, stat, statetimeline
from grafana_foundation_sdk.builders import timeseries as series
from grafana_foundation_sdk.models import common as style
from grafana_foundation_sdk.models import dashboard as model

SOURCE = model.DataSourceRef("prometheus", "${datasource}")
Queries = Mapping[str, str]
"""A legend for each PromQL expression."""
Panel = TypeVar("Panel", stat.Panel, series.Panel, bargauge.Panel, statetimeline.Panel)

# A gauge is NaN until its first batch.
_NOT_KNOWN = model.SpecialValueMap(
    model.DashboardSpecialValueMapOptions(
        model.SpecialValueMatch.NULL_AND_NAN, model.ValueMappingResult("none yet", "text")
    )
)
_LAST_VALUE = common.ReduceDataOptions().calcs(["last"])


def _panel(panel: Panel, title: str, about: str, queries: Queries, width: int, *, now: bool) -> Panel:
    for name, (legend, expression) in zip("ABCDEFGH", queries.items(), strict=False):
        query = prometheus.Dataquery().ref_id(name).datasource(SOURCE).expr(expression).legend_format(legend)
        panel.with_target(query.instant() if now else query.range())
    return panel.title(title).description(about).datasource(SOURCE).span(width).height(8)


def _steps(colour: str, *steps: tuple[float, str]) -> dashboard.ThresholdsConfig:
    thresholds = [model.Threshold(None, colour), *(model.Threshold(*step) for step in steps)]
    return dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(thresholds)


def _words(states: Mapping[int, tuple[str, str]]) -> model.ValueMap:
    return model.ValueMap({str(value): model.ValueMappingResult(*shown) for value, shown in states.items()})


def number(
    title: str, about: str, queries: Queries, unit: str, *, red_from: float | None = None
) -> stat.Panel:
    return (
        _panel(stat.Panel(), title, about, queries, 4, now=True)
        .height(5)
        .unit(unit)
        .reduce_options(_LAST_VALUE)
        .graph_mode(style.BigValueGraphMode.NONE)
        .thresholds(_steps("text") if red_from is None else _steps("green", (red_from, "red")))
        .mappings([_NOT_KNOWN])
    )


def state(title: str, about: str, queries: Queries, states: Mapping[int, tuple[str, str]]) -> stat.Panel:
    """`states` gives the word and the colour of each value."""
    return (
        number(title, about, queries, "none")
        .color_mode(style.BigValueColorMode.BACKGROUND)
        .mappings([_words(states), _NOT_KNOWN])
    )


def timeline(
    title: str, about: str, queries: Queries, states: Mapping[int, tuple[str, str]]
) -> statetimeline.Panel:
    return (
        _panel(statetimeline.Panel(), title, about, queries, 8, now=False)
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("text"))
        .mappings([_words(states)])
        .merge_values(True)
        .line_width(0)
        .legend(common.VizLegendOptions().show_legend(False))
    )


def graph(
    title: str,
    about: str,
    queries: Queries,
    unit: str,
    *,
    width: int = 8,
    dashed: str = "",
    colours: Mapping[str, str] | None = None,
) -> series.Panel:
    """`dashed` has the letters of the queries that are limits; `colours` is by legend."""
    legend = common.VizLegendOptions().show_legend(True).display_mode(style.LegendDisplayMode.LIST)
    panel = (
        _panel(series.Panel(), title, about, queries, width, now=False)
        .line_width(2)
        .unit(unit)
        .min(0)
        .legend(legend.placement(style.LegendPlacement.BOTTOM))
        .tooltip(common.VizTooltipOptions().mode(style.TooltipDisplayMode.MULTI))
    )
    for name in dashed:
        dashes = model.DynamicConfigValue("custom.lineStyle", style.LineStyle("dash", [8, 8]))
        panel.override_by_query(name, [dashes])
    for name, colour in (colours or {}).items():
        fixed = model.FieldColor(model.FieldColorModeId.FIXED, colour)
        panel.override_by_name(name, [model.DynamicConfigValue("color", fixed)])
    return panel


def bars(title: str, about: str, queries: Queries) -> bargauge.Panel:
    return (
        _panel(bargauge.Panel(), title, about, queries, 8, now=True)
        .orientation(style.VizOrientation.HORIZONTAL)
        .reduce_options(_LAST_VALUE)
        .thresholds(_steps("orange"))
        .min(0)
        .decimals(0)
        .no_value("none")
    )
