"""A report as one self-contained HTML page, with inline SVG and no scripts."""

from html import escape

from jlcli.records.report import Report
from jlcli.reports.compression_plots import recall_plot
from jlcli.reports.distortion_plots import distortion_plots
from jlcli.reports.wording import wording_of
from jlcli.reports.wording.common import Fact
from jlcli.reports.wording.distortion import detail_facts

_STYLE = """
:root { color-scheme: light dark; --ink: #1c2330; --soft: #5b6575; --line: #d9dee6; --paper: #fff;
  --band: #e2f2e6; --good: #2a6fb0; --bad: #c8372d; --pass: #1d7a3d; }
@media (prefers-color-scheme: dark) { :root { --ink: #e6e9ef; --soft: #9aa4b4; --line: #39414f;
  --paper: #161a21; --band: #1d3a28; --good: #6fb1ec; --bad: #ff7b70; --pass: #5fce85; } }
body { font: 15px/1.5 system-ui, sans-serif; color: var(--ink); background: var(--paper);
  max-width: 980px; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.45rem; color: var(--pass); } h1.bad, .warning { color: var(--bad); }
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
"""


def page(report: Report) -> str:
    wording = wording_of(report)
    title = escape(wording.headline(report))
    facts = list(wording.facts(report))
    plots = title_style = ""
    footer = f"jl {report['version']}. Rows count from 0."
    if "compression" in report and "neighbors" in report:
        plots += recall_plot(report["compression"], report["neighbors"]["k"])
    if found := report.get("distortion"):
        facts += detail_facts(found)
        plots += distortion_plots(found)
        # jl compress promises no eps that it has not verified, so a violation is no failure.
        if found["violations"] and "compression" not in report:
            title_style = "bad"
        footer += (
            " A ratio is a pair's squared distance after the reduction over its squared distance "
            "before."
        )
    remarks = _paragraphs("warning", report["warnings"]) + _paragraphs("notice", report["notices"])
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n"
        f'<h1 class="{title_style}">{title}</h1>\n{remarks}'
        f"<main>{plots}</main>\n<table>\n{''.join(map(_table_row, facts))}</table>\n"
        f"<footer>{footer}</footer>\n</html>\n"
    )


def _paragraphs(style: str, texts: list[str]) -> str:
    return "".join(f'<p class="{style}">{escape(text)}</p>\n' for text in texts)


def _table_row(fact: Fact) -> str:
    style = "" if fact.label else "more"
    return f'<tr class="{style}"><th>{escape(fact.label)}</th><td>{escape(fact.text)}</td></tr>\n'
