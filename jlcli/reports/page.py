"""A report as one self-contained HTML page, with inline SVG and no scripts."""

from html import escape

from jlcli.records.report import Report
from jlcli.reports.comparison_page import comparison_plots, results_table
from jlcli.reports.compression_plots import recall_plot
from jlcli.reports.distortion_plots import distortion_plots
from jlcli.reports.wording import wording_of
from jlcli.reports.wording.common import Fact
from jlcli.reports.wording.distortion import detail_facts, has_eps

_STYLE = """
:root { color-scheme: light dark; --ink: #1c2330; --soft: #5b6575; --line: #d9dee6; --paper: #fff;
  --band: #e2f2e6; --good: #2a6fb0; --bad: #c8372d; --pass: #1d7a3d; }
@media (prefers-color-scheme: dark) { :root { --ink: #e6e9ef; --soft: #9aa4b4; --line: #39414f;
  --paper: #161a21; --band: #1d3a28; --good: #6fb1ec; --bad: #ff7b70; --pass: #5fce85; } }
body { font: 15px/1.5 system-ui, sans-serif; color: var(--ink); background: var(--paper);
  max-width: 980px; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.45rem; } h1.pass { color: var(--pass); }
h1.bad, .warning { color: var(--bad); }
main { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(360px, 100%), 1fr));
  gap: 1.5rem; }
figure { margin: 0; } figcaption, th, footer { color: var(--soft); }
figcaption { font-size: .88rem; } footer { font-size: .8rem; margin-top: 1.5rem; }
table { border-collapse: collapse; margin-top: 1.5rem; width: 100%; }
th, td { text-align: left; vertical-align: top; padding: .3rem 1rem .3rem 0;
  border-top: 1px solid var(--line); }
th { font-weight: normal; white-space: nowrap; width: 7rem; }
tr.more th, tr.more td { border: 0; padding-top: 0; }
svg text { font-size: 12px; fill: var(--soft); } svg line { stroke: var(--line); }
svg .band { fill: var(--band); } svg .good { fill: var(--good); } svg .bad { fill: var(--bad); }
svg circle { opacity: .5; } svg polyline { fill: none; stroke: var(--good); stroke-width: 2; }
svg .series circle { fill: currentColor; opacity: 1; }
svg .series polyline { stroke: currentColor; }
svg .law polyline { stroke-dasharray: 5 4; stroke-width: 1.2; }
svg .law circle { fill: none; stroke: currentColor; }
.legend { grid-column: 1 / -1; margin: 0; } .legend span { margin-right: 1em; white-space: nowrap; }
.results { overflow-x: auto; } .results th { width: auto; }
.results th, .results td { text-align: right; white-space: nowrap; }
.results :is(th, td):first-child, .results td[colspan] { text-align: left; white-space: normal; }
"""


def page(report: Report) -> str:
    wording = wording_of(report)
    title = escape(wording.headline(report))
    facts = list(wording.facts(report))
    footer = f"jl {report['version']}. Rows count from 0."
    if found := report.get("distortion"):
        facts += detail_facts(found)
        footer += (
            " A ratio is a pair's squared distance after the reduction over its squared distance "
            "before."
        )
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n"
        f'<h1 class="{_verdict(report)}">{title}</h1>\n{_paragraphs("warning", report["warnings"])}'
        f"<main>{_plots(report)}</main>\n<table>\n{''.join(map(_table_row, facts))}</table>\n"
        f"{results_table(report['compare']) if 'compare' in report else ''}"
        f"{_paragraphs('notice', report['notices'])}<footer>{footer}</footer>\n</html>\n"
    )


def _plots(report: Report) -> str:
    plots = ""
    if "compare" in report:
        plots += comparison_plots(report["compare"])
    if "compression" in report and "neighbors" in report:
        plots += recall_plot(report["compression"], report["neighbors"]["k"])
    if found := report.get("distortion"):
        plots += distortion_plots(found, found["eps"] if has_eps(report) else None)
    return plots


def _verdict(report: Report) -> str:
    """The title's style. Only a check passes: another run may lose what it does not measure."""
    found = report.get("distortion")
    # jl compress promises no eps that it has not verified, so a violation is no failure.
    if found and found["violations"] and "compression" not in report:
        return "bad"
    return "pass" if report.get("within_eps") else ""


def _paragraphs(style: str, texts: list[str]) -> str:
    return "".join(f'<p class="{style}">{escape(text)}</p>\n' for text in texts)


def _table_row(fact: Fact) -> str:
    style = "" if fact.label else "more"
    return f'<tr class="{style}"><th>{escape(fact.label)}</th><td>{escape(fact.text)}</td></tr>\n'
