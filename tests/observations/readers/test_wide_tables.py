import numpy as np
import pandas as pd
import pytest

from bench_core import InputError, read_file


def wide(line, corner="time", label="{:g}".format, turned=False):
    down, across, values = (line.x, line.t, line.u.T) if turned else (line.t, line.x, line.u)
    return pd.DataFrame(values, pd.Index(down, name=corner), [label(point) for point in across])


def pivoted(line):
    return pd.DataFrame(line.u, pd.Index(line.t, name="t"), pd.Index(line.x, name="x"))


FORMS = {
    "pandas": lambda d: pivoted(d).to_csv(),
    "turned": lambda d: pivoted(d).T.to_csv(),
    "row numbers": lambda d: pivoted(d).reset_index().to_csv(),
    "two levels": lambda d: pd.concat({"u": pivoted(d)}, axis=1).to_csv(),
    "two levels turned": lambda d: pd.concat({"u": pivoted(d).T}, axis=1).to_csv(),
    "printed": lambda d: pivoted(d).to_string(float_format="{:.15f}".format),
    "continental": lambda d: wide(d, label=lambda x: f"{x}".replace(".", ",")).to_csv(sep=";", decimal=","),
    "corner": lambda d: wide(d, "t \\ x").to_csv(sep="\t"),
    "corner with units": lambda d: wide(d, "x (m) / t (s)", turned=True).to_csv(),
    "comment": lambda d: "# " + wide(d).to_csv(sep=" "),
    "title": lambda d: "Rod 3, heated\nserial,101,102,103\n\n" + wide(d).to_csv(),
    "shuffled": lambda d: wide(d).sample(frac=1, random_state=0).sample(frac=1, axis=1, random_state=0).to_csv(),
    "further columns": lambda d: wide(d).assign(ambient=20.5, remark="fine").to_csv(),
    "sensors over positions": lambda d: (
        "time," + ",".join(f"s{i}" for i in range(13)) + "\n" + wide(d, "x (m)").to_csv()
    ),
    "a title for the columns": lambda d: ",Position (m)" + "," * 12 + "\n" + wide(d, "Zeit").to_csv(),
    "row of units": lambda d: wide(d).to_csv().replace("\n", "\ns" + ",K" * 13 + "\n", 1),
    "mixed units": lambda d: wide(d, label=lambda x: f"{x:g} m" if abs(x) >= 1 else f"{100 * x:g} cm").to_csv(),
    "aligned": lambda d: wide(d, label="x={:g} mm".format).to_csv(sep="\t").replace("\t", "   "),
    **{
        label: lambda d, label=label: wide(d, label=label.format).to_csv()
        for label in (
            "x={:g}",
            "x = {} mm",
            "x{}",
            "x ({})",
            "x_{}",
            "T_{}cm",
            "u(x={})",
            "u @ {:.2e}",
            "{} m",
            "T (K) at {} m",
        )
    },
    **{
        label: lambda d, label=label: wide(d, "depth", label.format, turned=True).to_csv()
        for label in ("t={}", "{} s", "t_{}", "u (t={} h)")
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form(form, line, read, holds):
    holds(read(FORMS[form](line)), line)


def test_dates_down_or_across(line, read, holds):
    dates = pd.Timestamp("2024-03-01 23:59:59.5") + pd.to_timedelta(line.t, "s")
    table = pd.DataFrame(line.u, dates, line.x)
    for text in (table.to_csv(), table.to_csv(index_label="TIMESTAMP"), table.T.to_csv()):
        reading = read(text)
        holds(reading, line)
        assert reading.time_unit == "seconds"


@pytest.mark.parametrize("form", ["%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%d-%b-%Y %H:%M:%S", "%Y-%m-%d,%H:%M:%S"])
def test_dates_as_loggers_write_them(form, line, read, holds):
    def table(start):
        dates = (pd.Timestamp(start) + pd.to_timedelta(line.t, "D")).strftime(form)
        return wide(line).set_axis(dates).to_csv(index_label="Date,Time" if "," in form else "Date").replace('"', "")

    holds(read(table("2024-03-31 10:00"), time_unit="d"), line)
    if "/" in form:
        with pytest.raises(InputError, match="line 2: the time '03/01/2024"):
            read(table("2024-03-01 10:00"))


def test_a_column_for_each_day(line, read, holds):
    line.t = np.arange(9)
    reading = read(wide(line, "Position", "Day {}".format, turned=True).to_csv())
    holds(reading, line)
    assert reading.time_unit == "days"


def test_an_unnamed_corner_needs_the_order(line, read, holds):
    for corner in ("", "Zeit", "nan"):
        with pytest.raises(InputError, match="--axes t,x for a row per time"):
            read(wide(line, corner).to_csv())
        holds(read(wide(line, corner).to_csv(), axes="t,x"), line)
        holds(read(wide(line, corner, turned=True).to_csv(), axes="x,t"), line)
    holds(read(wide(line, "0").to_csv(), axes="t,x"), line)
    holds(read(wide(line, "Zeit").to_csv(), axes="t=Zeit,x"), line)


@pytest.mark.parametrize("name", ["ch{}", "x{}", "x ({})", "Sensor {} (K)", "u_{:02}"])
def test_numbered_columns_need_their_positions(name, line, read, holds):
    text = wide(line, label=lambda x: name.format(round(4 * x + 5))).to_csv()
    with pytest.raises(InputError, match=r"only numbered; .* --grid x=0:1"):
        read(text)
    holds(read(text, grid="x=-1:2"), line)


def test_several_fields_and_two_dimensions(plane, rows, read, holds):
    table = rows(plane).pivot(index="t", columns=["x", "y"])
    table.columns = [f"{field}(x={x}, y={y})" for field, x, y in table.columns]
    holds(read(table.to_csv()), plane, "uv")
    holds(read(rows(plane).pivot(index=["x", "y"], columns="t", values="u").to_csv()), plane)
    holds(read(rows(plane).pivot(index=["t", "x"], columns="y", values="u").to_csv()), plane)


def test_two_fields_in_two_header_rows(line, rows, read, holds):
    line.v = line.u**2
    holds(read(rows(line).pivot(index="t", columns="x").to_csv()), line, "uv")


def test_gaps(line, read, holds):
    line.u[0, :4] = line.u[4, 12] = line.u[:, 6] = np.nan
    holds(read(wide(line).to_csv()), line)
    holds(read(wide(line).drop(columns="0.5").to_csv(na_rep="n/a")), line)


def test_a_block_of_numbers(line, rows, read, holds):
    block = pd.DataFrame(line.u.T).to_csv(header=False, index=False)
    with pytest.raises(InputError, match="--grid t=0:1,x=0:1"):
        read(block)
    holds(read(block, grid="x=-1:2,t=0:1"), line)
    holds(read(rows(line)[["x", "t", "u"]].to_csv(header=False, index=False), axes="x,t,u"), line)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda s: s.replace(",0.5,", ",0.25,", 1), "repeated coordinates: two columns"),
        (lambda s: s.replace(",0.5,", ",0.5 (broken),", 1), "not named like the others"),
        (lambda s: s.replace("\n0.25,", "\n0.25,about "), "line 4: 'about .* is not a number"),
        (lambda s: s + s.splitlines()[2], "repeated coordinates: line 3 and line 11"),
        (lambda s: s.replace("time,-1,", "time,#REF!,"), "not named like the others"),
        (lambda s: s.replace("\n0.0,", "\nabout 0,"), "line 2: 'about 0'"),
        (lambda s: s[:-60], "truncated"),
    ],
)
def test_faults(change, cause, line, read):
    with pytest.raises(InputError, match=cause):
        read(change(wide(line).to_csv()))


def test_parquet_keeps_the_names_of_both_axes(tmp_path, line, holds):
    for table in (pivoted(line), pivoted(line).T, pivoted(line).rename_axis(None)):
        table.rename(columns=str).to_parquet(tmp_path / "a.parquet")
        holds(read_file(tmp_path / "a.parquet"), line)


def comsol(plane, form, separator):
    """An export of u and v. As COMSOL does, it has x vary fastest."""
    facts = {"Model": "a.mph", "Version": "COMSOL 6.1", "Date": '"Mar 28 2023, 18:42"', "Dimension": 2, "Nodes": 117}
    lines = [f"% {key}{',' if separator == ',' else ':   '}{value}" for key, value in facts.items()]
    columns = {f"{n} (mol/m^3) @ t={t:g}": getattr(plane, n)[i].T for i, t in enumerate(plane.t) for n in "uv"}
    places = [mesh.ravel() for mesh in np.meshgrid(plane.x, plane.y)]

    def block(rows):
        return [separator.join(map(str, np.ravel(row))) for row in rows]

    if form == "spreadsheet":
        lines += ["% " + separator.join(["X", "Y", *columns]), *block(np.c_[*places, *map(np.ravel, columns.values())])]
    elif form == "grid":
        lines += ["% Grid", *block([plane.x, plane.y])]
        lines += [text for label, values in columns.items() for text in ("% Data", f"% {label}", *block(values))]
    else:
        lines += ["% Coordinates", *block(np.c_[*places]), "% Elements (triangles)", *block([[1, 2, 14]])]
        lines += [text for label, values in columns.items() for text in (f"% Data ({label})", *block(values.ravel()))]
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("separator", ["    ", " ", ","])
@pytest.mark.parametrize("form", ["spreadsheet", "grid", "sectionwise"])
def test_comsol(form, separator, plane, read, holds):
    text = comsol(plane, form, separator)
    holds(read(text), plane, "uv")
    with pytest.raises(InputError, match="truncated"):
        read("\n".join(text.splitlines()[:-2]))


def test_comsol_repeated_nodes_and_parameters(plane, read, holds):
    text = comsol(plane, "spreadsheet", "  ")
    holds(read(text + text.splitlines()[-5]), plane, "uv")
    with pytest.raises(InputError, match="sweeps a parameter"):
        read(text.replace("t=0.2", "t=0, k=2"))
    with pytest.raises(InputError, match="has no times"):
        read(text.replace("@ t=", "@ freq="))
