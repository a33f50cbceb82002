"""The manual is run: its commands, its snippets, its flags and its links."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from djam_edge._cli import djam
from djam_edge._files.network import model

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.MULTILINE | re.DOTALL)


def pages_with(language):
    return [page for page in PAGES if blocks(page, language)]


def gist(lines):
    """Without what differs between machines: figures, the widths of columns, and the broker."""
    masked = (re.sub(r"-?\d[\d.,e+-]*|Mosquitto|the embedded broker", "#", line) for line in lines)
    return [line.split() for line in masked if line.strip()]


@pytest.mark.parametrize("page", sorted({*pages_with("console"), *pages_with("python")}))
def test_commands_print_what_is_shown_and_snippets_run(page, tmp_path):
    lines = "".join(blocks(page, "console")).splitlines()
    script = [line[2:] for line in lines if line.startswith("$ ")]
    if snippets := blocks(page, "python"):
        (tmp_path / "snippets.py").write_text("".join(snippets), encoding="utf-8")
        script.append(f"python {shlex.quote(str(tmp_path / 'snippets.py'))} > /dev/null")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["sh", "-ec", "\n".join(script)],
        cwd=tmp_path,
        env=os.environ | {"PATH": path, "COLUMNS": "80"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stdout
    shown = [line for line in lines if not line.startswith("$ ")]
    assert gist(done.stdout.splitlines()) == gist(shown)


@pytest.mark.parametrize("page", pages_with("toml"))
def test_toml_parses(page):
    assert all(tomllib.loads(block) for block in blocks(page, "toml"))


def test_commands_for_real_boards_and_in_help_use_real_flags():
    commands = {name: djam.get_command(None, name) for name in djam.list_commands(None)}
    texts = [block for page in PAGES for block in blocks(page, "sh")]
    for name, command in commands.items():
        assert re.search(rf"^ +djam {name}\b", command.help, re.MULTILINE), f"{name}: no example"
        texts.append(command.help)
    lines = re.findall(r"^ *djam (.*)", "\n".join(texts), re.MULTILINE)
    assert len(lines) > 20
    for name, *words in (shlex.split(line.rstrip("\\"), comments=True) for line in lines):
        flags = {flag for each in commands[name].params for flag in each.opts + each.secondary_opts}
        assert {word for word in words if re.fullmatch(r"--?[a-z-]+", word)} <= flags, words


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for page, path in PAGES.items():
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
            linked = path.parent / (target or path.name)
            assert linked.exists(), (page, target)
            if anchor:
                titles = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
                slugs = [
                    re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles
                ]
                assert anchor in slugs, (page, target, anchor)
    listed = re.findall(r"\(docs/([\w-]+\.md)\)", text_of("README.md"))
    assert {*listed, "README.md"} == set(PAGES)


def test_every_key_of_the_network_file_is_documented():
    keys = {key for table in model.Table.__subclasses__() for key in table.model_fields}
    assert keys - set(re.findall(r"`\[*(\w+)", text_of("configuration.md"))) == set()
