import random
import re

import numpy as np
import pytest

from bench_core import InputError
from bench_core.observations.readers import limits


@pytest.fixture
def table(line):
    rows = [f"{t},{x},{line.u[i, j]}" for i, t in enumerate(line.t) for j, x in enumerate(line.x)]
    return "\n".join(["t,x,u", *rows, ""])


def shuffled(table):
    header, *rows = table.splitlines()
    return "\n".join([header, *random.Random(0).sample(rows, len(rows))])


def continental(table):
    return table.replace(",", ";").replace(".", ",")


FORMS = {
    "plain": str,
    "byte-order mark": lambda s: s.encode("utf-8-sig"),
    "utf-16": lambda s: s.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": lambda s: s.encode("utf-16-be"),
    "code page": lambda s: s.replace("t,x,u", "t (µs),x (µm),température (°C)").encode("cp1252"),
    "windows": lambda s: s.replace("\n", "\r\n"),
    "old mac": lambda s: s.replace("\n", "\r"),
    "spaces": lambda s: "# " + s.replace(",", "   ").replace("\n", "\n  "),
    "padded": lambda s: s.replace(",", " , "),
    "decimal commas": continental,
    "quoted decimal commas": lambda s: re.sub(r"[^;\n]+", r'"\g<0>"', continental(s)).replace(";", ","),
    "title": lambda s: 'Run 3, 2024-01-05, "u over t and x\n1,2,3\n\n' + s,
    "title and semicolons": lambda s: "Messung 1,5 m;;\n;;\n" + continental(s),
    "separator line": lambda s: "sep=;\n" + s.replace(",", ";"),
    "units row": lambda s: s.replace("t,x,u\n", "Time,X,U\ns,m,m/s\n"),
    "empty rows": lambda s: s.replace("\n", "\n\n,,\n"),
    "comments and footer": lambda s: s.replace("\n0.5,", "\n# checked\n0.5,") + "Total,,12.5\n",
    "trailing separators": lambda s: s.replace("\n", ",\n"),
    "row numbers": lambda s: "".join(f"{i or ''},{row}\n" for i, row in enumerate(s.splitlines())),
    "remarks": lambda s: s.replace("\n", ",fine\n"),
    "typographic minus": lambda s: s.replace("-", "−"),
    "arguments": lambda s: s.replace("t,x,u", "t,x,u(x,t)"),
    "temperature": lambda s: s.replace("t,x,u", "time,x,T"),
    "values called y": lambda s: s.replace("t,x,u", "t,x,y"),
    "full-width digits": lambda s: s.replace("1", "１"),
    "shuffled": shuffled,
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_result_of_the_clean_file(form, table, read, line, holds):
    holds(read(FORMS[form](table)), line, atol=0)


def test_two_dimensions_with_columns_in_any_order(plane, read, holds):
    t, x, y = np.meshgrid(plane.t, plane.x, plane.y, indexing="ij")
    rows = np.stack([plane.v, y, x, plane.u, t], -1).reshape(-1, 5)
    table = shuffled("v\ty\tx\tu\tt\n" + "\n".join("\t".join(map(str, row)) for row in rows))
    holds(read(table), plane, "uv")
    plane.u = plane.v
    holds(read(table, fields=["V"]), plane)


def test_columns_with_other_names(table, read, line, holds):
    table = table.replace("t,x,u", "Zeit,Ort,Wert")
    with pytest.raises(InputError, match="--axes t=NAME,x=NAME"):
        read(table)
    holds(read(table, axes=["t=Zeit", "x=Ort"]), line)


def test_dates_count_in_seconds(table, read, line, holds):
    dated = re.sub(r"(?m)^[\d.]+", lambda time: f"2024-02-29T12:00:{float(time[0]):06.3f}Z", table)
    holds(read(dated), line)


@pytest.mark.parametrize("row", ["0.25,0.0,", "0.25,0.0", "0.25,0.0,NaN", "0.25,0.0,n/a", "0.25,0.0,#N/A", ""])
def test_empty_cells_and_absent_rows_are_gaps(row, table, read, line, holds):
    line.u[2, 4] = np.nan
    holds(read(re.sub(r"(?m)^0\.25,0\.0,.*", row, table)), line)


def test_thousands_are_read_only_where_the_file_settles_them(read):
    rows = [(t, x, 1000 + 10 * t + x**2) for t in range(5) for x in range(6)]
    for form in ("{};{};{:,}", "{}.5;{};{:,}"):
        table = "t;x;u\n" + "\n".join(form.format(*row) for row in rows)
        if "." in form:
            assert read(table).measurements["u"][1, 2] == 1014
            assert read(table.translate(str.maketrans(",.", ".,"))).measurements["u"][1, 2] == 1014
        else:
            with pytest.raises(InputError, match="line 2: '1,000' may have a decimal comma or thousands"):
                read(table)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda s: s + s.splitlines()[3], "repeated coordinates: line 4 and line 119"),
        (lambda s: s[: s.rindex(",")], "truncated"),
        (lambda s: s[:-150], "truncated"),
        (lambda s: "\n".join(s.splitlines()[:-3]), "truncated: it breaks off at line 115, 3 rows short"),
        (lambda s: s.replace("\n0.0,-1.0", "\n#DIV/0!,-1.0"), "line 2: the time|line 2: '#DIV/0!'"),
        (lambda s: s.replace("\n0.0,-0.5,", "\n0.0,-0.5,about "), "line 4: 'about .* is not a number"),
        (lambda s: s.replace("\n0.0,-0.5,", "\n0.0,,"), "line 4 has no value for x"),
        (lambda s: s.replace(".", ","), "line 2 has more cells than the header"),
        (lambda s: re.sub(r"(?m)^[\d.]+", "01/02/2024", s), "line 2: the time '01/02/2024'"),
        (lambda s: s.partition("\n")[2], "no coordinates; .* --axes x,t,u"),
        (lambda s: s.partition("\n")[0], "too few frames"),
        (lambda s: "t,0.0,0.5,1.0\n0,1,2,3\n", "too few frames"),
    ],
)
def test_faulty_tables_are_refused(change, cause, table, read):
    with pytest.raises(InputError, match=cause):
        read(change(table))


def test_points_between_thousands_are_not_read_as_an_uneven_grid(read):
    rows = [f"{t};{x:,};{t + x}.5".replace(",", ".") for t in range(5) for x in range(825, 1200, 50)]
    with pytest.raises(InputError, match=r"1\.025 in the column x seems to have a point between thousands"):
        read("\n".join(["t;x;u", *rows]))


def test_the_size_limit(table, read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TEXT_BYTES", 100)
    with pytest.raises(InputError, match="over the limit"):
        read(table)
