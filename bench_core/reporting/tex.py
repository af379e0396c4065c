"""The tables as a complete LaTeX document, for pdflatex with the standard packages."""

from collections.abc import Sequence
from itertools import groupby

from tabulate import DataRow, TableFormat, tabulate

from bench_core.equations.equation import equation_lines, left_side
from bench_core.equations.typesetting import LATEX, latex_text
from bench_core.reporting import ranking_text
from bench_core.reporting.comparison import Comparison, cause
from bench_core.reporting.results import parsed_term
from bench_core.reporting.summary import is_exact
from bench_core.reporting.tables import MAX_NAME, Entry, Table
from bench_core.reporting.wording import noise_text, one_line
from bench_core.store.record import Coefficients

_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[a4paper,landscape,margin=15mm]{geometry}
\usepackage{amsmath,array,booktabs,longtable}
\setlength{\parindent}{0pt}
\setlength{\parskip}{3pt}
\setlength{\tabcolsep}{4.5pt}
\setlength{\LTleft}{0pt}
\begin{document}
\small"""
_ROOM = 125
"""The width left for figures, in digits."""
_ROW = DataRow("", " & ", r" \\")
_ROWS = TableFormat(None, None, None, None, _ROW, _ROW, 0, None)


def document(comparison: Comparison) -> str:
    parts = [_PREAMBLE, *[comparison.caption] * (not comparison.records), *_ranking(comparison)]
    for table in comparison.tables:
        widths = {column: 8 for column in table.columns}
        for row in table.rows:
            widths |= {column: max(widths[column], len(entry.text) + 1) for column, entry in row.entries.items()}
        parts += [rf"\section*{{{table.title}}}", comparison.caption]
        parts += map(_table, table.split(_ROOM, widths.__getitem__))
        if table is comparison.scores:
            parts += ["Bold is the best of the measured figures for a dataset and noise level."]
            parts += map(latex_text, comparison.remarks)
            parts += [_marked("", mark) + latex_text(text) for mark, text in comparison.notes.items()]
    if (failures := comparison.failures).records:
        rows = [
            rf"{_marked(latex_text(comparison.failure_name(r)), comparison.mark(r))} & {latex_text(cause(r))} \\"
            for r in failures.records
        ]
        parts += [r"\section*{Cells without a result}", failures.remark]
        parts.append(_longtable(_paragraph(0.33) + _paragraph(0.63), [r"Cell & Cause \\"], rows))
    if (equations := comparison.equations).records:
        parts += [r"\section*{Discovered equations}", equations.remark]
        for dataset, group in groupby(equations.records, lambda r: r.dataset):
            own = list(group)
            rows = [rf"\textit{{true equation}} & & & {_system(own[0].truth, own[0].true_time_order)} \\ \midrule"] + [
                f"{_marked(latex_text(comparison.label(r)), comparison.mark(r))} & {latex_text(noise_text(r.noise))} & "
                rf"{'yes' if is_exact(r) else 'no'} & {_system(r.coefficients, r.time_order)} \\ \addlinespace"
                for r in own
            ]
            parts.append(rf"\subsection*{{{latex_text(one_line(dataset, MAX_NAME))}}}")
            head = [r"Method & Noise & Exact terms & Equation \\"]
            parts.append(_longtable(f"{_paragraph(0.13)}rc{_paragraph(0.7)}", head, rows))
    return "\n\n".join(filter(None, [*parts, r"\end{document}"])) + "\n"


def _ranking(comparison: Comparison) -> list[str]:
    if not comparison.ranking:
        return []
    parts = [r"\section*{Ranking}", " ".join(rf"\textbf{{{x}}}" for x in ranking_text.caveats(comparison.ranking))]
    lines = zip(("", ""), ("", "Method"), *ranking_text.HEADINGS, strict=True)
    head = [" & ".join(map(latex_text, line)) + r" \\" for line in lines]
    for group in comparison.ranking:
        body = [
            [str(s.place or "--"), _marked(latex_text(ranking_text.name(s)), comparison.marks(s))]
            + [_infinity(str(figure)) for figure in ranking_text.figures(s)]
            for s in group.standings
        ]
        parts.append(latex_text(f"On {ranking_text.title(group)}. {ranking_text.remarks(group)}"))
        rows = tabulate(body, tablefmt=_ROWS, disable_numparse=True)
        parts.append(_longtable("rl" + "r" * len(ranking_text.HEADINGS), head, [rows]))
    return [*parts, latex_text(ranking_text.legend(comparison.ranking))]


def _infinity(figure: str) -> str:
    return figure.replace("inf", r"$\infty$")


def _paragraph(share: float) -> str:
    return rf">{{\raggedright\arraybackslash}}p{{{share}\linewidth}}"


def _longtable(columns: str, head: Sequence[str], body: Sequence[str]) -> str:
    lines = [rf"\begin{{longtable}}{{{columns}}}", r"\toprule", *head, r"\midrule", r"\endhead", *body]
    return "\n".join([*lines, r"\bottomrule", r"\end{longtable}"])


def _system(coefficients: Coefficients, time_order: dict[str, int]) -> str:
    """Inline formulas, which TeX breaks at their signs."""
    lines = []
    for (field, own), text in zip(coefficients.items(), equation_lines(coefficients, time_order), strict=True):
        terms = {term: c for name, c in own.items() if (term := parsed_term(name, tuple(coefficients)))}
        if len(terms) < len(own):
            lines.append(latex_text(text))
        else:
            lines.append(f"${LATEX.derivative(left_side(field, time_order))} = {' '.join(LATEX.summands(terms, {}))}$")
    return r" \newline ".join(lines)


def _marked(text: str, mark: str) -> str:
    return rf"{text}\textsuperscript{{{mark}}}" if mark else text


def _entry(entry: Entry | None) -> str:
    if entry is None:
        return "--"
    text = rf"\textbf{{{entry.text}}}" if entry.best else _infinity(entry.text)
    return text + rf"\rlap{{{_marked('', entry.marks)}}}" * bool(entry.marks)


def _table(table: Table) -> str:
    spans, rules, start = [], [], 3
    for metric, columns in table.groups.items():
        name = latex_text(metric).replace("l2", r"$\ell_2$")
        spans.append(rf"\multicolumn{{{len(columns)}}}{{c}}{{{name}}}")
        rules.append(rf"\cmidrule(lr){{{start}-{start + len(columns) - 1}}}")
        start += len(columns)
    levels = " & ".join(latex_text(noise_text(column.noise)) for column in table.columns)
    head = [rf" & & {' & '.join(spans)} \\", "".join(rules), rf"Dataset & Method, at noise & {levels} \\"]
    body = []
    for dataset, rows in table.by_dataset:
        cells = []
        for row in rows:
            title = latex_text(row.title)
            title = _marked(title, row.mark) if row.source == "measured" else rf"\quad\textit{{{title}}}"
            entries = (_entry(row.entries.get(column)) for column in table.columns)
            cells.append([latex_text(dataset) if row is rows[0] else "", title, *entries])
        body += [r"\midrule", tabulate(cells, tablefmt=_ROWS, disable_numparse=True)]
    return _longtable("ll" + "r" * len(table.columns), head, body[1:])
