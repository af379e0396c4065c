import re


def test_it_uses_only_what_is_documented_of_percnns_task_and_highway(checkout):
    source = "".join(path.read_text("utf-8") for path in (checkout / "plugins/pdenet_sr").glob("*.py"))
    page = (checkout / "docs/methods/percnn.md").read_text("utf-8")
    for kind in ("Task", "Highway"):
        used = set(re.findall(rf"\b{kind.lower()}\.(\w+)", source))
        documented = set(re.findall(r"`(\w+)", re.search(rf"^\| `{kind}\(.*", page, re.MULTILINE)[0]))
        assert used and used - documented == set()
