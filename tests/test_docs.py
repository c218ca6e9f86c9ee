"""The site's reference is complete, its sidebar finds every page, and its link check fails when it should."""

import inspect
import re

import api_reference
import build_docs
import pytest
import yaml

import probit_ic as pic


def public(module, prefix="pic."):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from public(value, f"{prefix}{name}.")
        elif callable(value):
            yield prefix + name


def test_the_index_lists_every_public_name_once():
    index = api_reference.index()
    assert {name: index.count(f"[`{name}`]") for name in public(pic)} == dict.fromkeys(public(pic), 1)


@pytest.mark.filterwarnings("ignore:Widget.*deprecated")
@pytest.mark.parametrize("entry", api_reference.entries(), ids=lambda entry: entry.name)
def test_a_page_shows_every_member_and_parameter(entry):
    head, tail = api_reference.describe(entry)
    value, sections = entry.value, {}
    if entry.public and not (inspect.isclass(value) and issubclass(value, pic.Fit | Exception)):
        sections[head] = value
    for name, member in inspect.getmembers(value) if inspect.isclass(value) else ():
        function = api_reference.function_of(member)
        if not name.startswith("_") and getattr(function, "__module__", "").startswith("probit_ic."):
            if inspect.isroutine(member) and callable(member):
                sections[tail.split(f"{{#{name}}}")[1].split("\n### ")[0]] = member
            else:
                assert f"| `{name}` |" in head + tail
    for text, function in sections.items():
        for name in set(inspect.signature(function).parameters) - {"self"}:
            assert f"| `{name}` |" in text.replace("`**", "`").replace("`*", "`")


def test_every_parameter_is_explained_and_every_name_has_an_example():
    notebooks = {
        path.relative_to(build_docs.NBS).as_posix(): build_docs.read(path)
        for path in build_docs.NBS.rglob("*.ipynb")
    }
    entries = api_reference.entries()
    assert not [entry.name for entry in entries if entry.public and not build_docs.example(entry, notebooks)]
    pages = "\n".join(part for entry in entries for part in api_reference.describe(entry))
    assert not re.findall(r"^\| `(\w+)` \|  \[", pages, re.M)


def test_a_comment_is_found_however_its_parameter_is_wrapped():
    # fmt: off
    def function(
        first,
        second: int
        | None = None,  # on its last line
        *,
        level=0.9,
    ):
        """Has a comment on a later line than its parameter's name."""
    # fmt: on

    meanings = [parameter.meaning for parameter in api_reference.arguments(function)]
    assert meanings == ["", "on its last line", "", api_reference.USUAL["level"]]


def test_the_sidebar_reaches_every_page_once(tmp_path, monkeypatch):
    monkeypatch.setattr(build_docs, "STAGE", tmp_path / "stage")
    build_docs.stage_pages()
    build_docs.stage_configuration()

    def pages(contents):
        for item in contents:
            if isinstance(item, str):
                yield item
            else:
                yield from pages(item["contents"]) if "contents" in item else [item["href"]]

    sidebar = yaml.safe_load((build_docs.STAGE / "_quarto.yml").read_text())["website"]["sidebar"]
    staged = [path.relative_to(build_docs.STAGE).as_posix() for path in build_docs.STAGE.rglob("*.ipynb")]
    assert sorted(pages(sidebar["contents"])) == sorted(staged)


def test_broken_links_and_anchors_are_reported(tmp_path):
    site = tmp_path / "site"
    (site / "guides").mkdir(parents=True)
    (tmp_path / "outside.html").write_text("")
    (site / "index.html").write_text('<h2 id="top">')
    good = ["../", "../index.html#top", "#", "a.html", "https://example.org/x"]
    bad = ["../../outside.html", "../index.html#bottom", "gone.html"]
    (site / "guides" / "a.html").write_text("".join(f'<a href="{link}">' for link in good + bad))
    assert [problem.split()[-1] for problem in build_docs.broken_links(site)] == bad
