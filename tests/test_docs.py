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


def run_beside_examples(folder, *command):
    (folder / "examples").symlink_to(ROOT / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("page", pages_with("console"))
def test_commands_run(page, tmp_path):
    lines = "".join(blocks(page, "console")).splitlines()
    script = "\n".join(line[2:] for line in lines if line.startswith("$ "))
    assert script
    run_beside_examples(tmp_path, "sh", "-ec", script)


@pytest.mark.parametrize("page", pages_with("python"))
def test_snippets_run(page, tmp_path):
    (tmp_path / "snippets.py").write_text("".join(blocks(page, "python")), encoding="utf-8")
    run_beside_examples(tmp_path, sys.executable, "snippets.py")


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
    assert set(re.findall(r"\(docs/(\w+\.md)\)", text_of("README.md"))) == set(PAGES) - {
        "README.md"
    }


def test_every_key_of_the_network_file_is_documented():
    keys = {key for table in model.Table.__subclasses__() for key in table.model_fields}
    assert keys - set(re.findall(r"`\[*(\w+)", text_of("configuration.md"))) == set()
