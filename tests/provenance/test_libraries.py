"""Libraries count by their versions, and plugins by their source however they are installed."""


def installed(name, module, version="1", needs=(), plugin=False):
    info = f"{name}-1.dist-info"
    return {
        f"{module}/__init__.py": "",
        f"{info}/METADATA": f"Name: {name}\nVersion: {version}\n" + "".join(f"Requires-Dist: {n}\n" for n in needs),
        f"{info}/INSTALLER": "pip",
        f"{info}/RECORD": f"{module}/__init__.py,,\n{info}/RECORD,,\n",
        f"{info}/entry_points.txt": f"[bench_core.plugins]\n{name} = {module}\n" * plugin,
    }


def test_imported_and_required_libraries_count_with_what_they_need(write, reached):
    needs = ["Under_Lying[fast]>=1", "matplotlib", "ancient; python_version < '3'", "spare; extra == 'docs'"]
    write(
        {"own.py": "import tqdm, absent\ndef f():\n    from fit.sub import g"}
        | installed("fitting_kit", "fit", "2", needs)
        | installed("under_lying", "under", "3", ["booster; extra == 'fast'", "fitting-kit"])
        | installed("booster", "booster", "4")
        | installed("spare", "spare")
        | installed("named", "named", "5")
    )
    found = reached(required=["named.sub", "rich"])
    assert found.libraries == {"absent": "", "booster": "4", "fitting-kit": "2", "named": "5", "under-lying": "3"}
    assert set(found.code) == {"own"}


def test_a_distribution_that_only_shares_a_modules_name_is_not_mistaken_for_it(write, reached):
    write({"own.py": "import fit"} | installed("fit", "unrelated") | installed("fitting_kit", "fit", "2"))
    assert reached().libraries == {"fitting-kit": "2"}


def test_a_plugin_and_its_other_packages_count_alike_from_source_and_from_a_wheel(write, reached):
    source = {"own/__init__.py": "import shared_code", "shared_code/__init__.py": "a = 1"}
    write(source)
    before = reached().digest
    record = {"own-1.dist-info/RECORD": "own/__init__.py,,\nshared_code/__init__.py,,\n"}
    write(installed("own", "own", plugin=True) | record | source)
    assert reached().digest == before
