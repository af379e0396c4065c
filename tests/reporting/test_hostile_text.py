"""Names and messages come from plugins and from users' files, and must stay text in every format."""

import csv
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from bench_core import Equation
from bench_core.equations.typesetting import latex, latex_text
from bench_core.reporting import headline_table, terminal_tables
from bench_core.reporting.markdown import escape
from bench_core.reporting.wording import one_line

MARKDOWN = MarkdownIt("commonmark").enable(["table", "strikethrough"])


def inline(text):
    return [child for token in MARKDOWN.parse(text) for child in token.children or []]


@given(st.text(st.sampled_from("ab1 _*`[]()<>|\\~&#!$;:/.-\n") | st.characters(), min_size=1, max_size=25))
def test_any_text_in_a_markdown_cell_renders_as_itself(text):
    _, *tokens = inline(f"| head |\n|---|\n| {escape(text)} |")
    assert {token.type for token in tokens} <= {"text"}
    assert "".join(token.content for token in tokens) == one_line(text)


def test_markdown_holds_no_foreign_markup(report, hostile, hostile_texts):
    for document in ((report(hostile) / "tables.md").read_text("utf-8"), headline_table(hostile)):
        tokens = inline(document)
        assert {t.content for t in tokens if t.type == "html_inline"} <= {"<br>", "<sup>", "</sup>"}
        assert not {t.type for t in tokens} & {"link_open", "image", "s_open"}
        assert {one_line(text) for text in hostile_texts} <= {t.content for t in tokens if t.type == "text"}


@pytest.mark.parametrize("separator", [",", ";"])
def test_no_cell_of_a_csv_file_is_a_formula(report, hostile, separator):
    folder = report(hostile)
    for name in ("results.csv", "summary.csv", "tables.csv"):
        with (folder / name).open(encoding="utf-8", newline="") as stream:
            cells = [cell for row in csv.reader(stream, delimiter=separator) for cell in row]
        assert any("'=SUM(1,2)" in cell for cell in cells)
        assert [cell for cell in cells if cell.startswith(tuple("=+-@\t\r"))] == []


def test_the_terminal_gets_no_control_characters(hostile):
    assert terminal_tables(hostile).replace("\n", "").isprintable()


def test_latex_holds_no_foreign_command(report, hostile):
    text = (report(hostile) / "tables.tex").read_text("utf-8")
    assert r"\undefinedmacro" not in text
    assert r"\textbackslash{}undefinedmacro\{x\} \$ \% \& \# \_" in text
    assert text.count(r"\end{longtable}") == text.count(r"\begin{longtable}")


def compile_tex(path):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not on PATH")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", path.name]
    result = subprocess.run(command, cwd=path.parent, capture_output=True, text=True, errors="replace", check=False)
    assert result.returncode == 0, result.stdout[-1500:]
    assert path.with_suffix(".pdf").stat().st_size > 1000
    return result.stdout


@pytest.mark.tex
def test_tables_tex_compiles_and_fits_the_page(report, table):
    seeds = [record.model_copy(update={"seed": 1}) for record in table]
    assert "Overfull \\hbox" not in compile_tex(report(table + seeds) / "tables.tex")


@pytest.mark.tex
def test_tables_tex_compiles_with_hostile_text_and_with_no_records(report, hostile):
    compile_tex(report(hostile) / "tables.tex")
    compile_tex(report([]) / "tables.tex")


@pytest.mark.tex
def test_any_character_and_any_field_name_compile(report):
    path = report([]) / "tables.tex"
    names = ["u", "phi", "λ", "rho_1", "é%{"]
    equation = Equation.from_dict({name: {f"{name}^2*lap({name})": -2e-5, f"{name}_x": 1, "1": 3} for name in names})
    body = " ".join(latex_text(chr(code)) for code in [*range(0x400), *range(0x2000, 0x2270)])
    body += rf"\[{latex(equation, equation.coefficients)}\]"
    path.write_text(path.read_text("utf-8").replace("No results.", body), "utf-8")
    compile_tex(path)
