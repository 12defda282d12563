"""Adds the generated reference to the site, and deals with links that lead out of it."""

import logging
import re
import sys
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))  # describe this copy of the project, whichever one is installed

from tools.reference import commands_text, module_pages  # noqa: E402

log = logging.getLogger("mkdocs.hooks.manual")
RELATIVE_LINK = re.compile(r"\[([^]]+)\]\((\.\./[^)#]+)[^)]*\)")


def on_config(config):
    config.nav.append({"Python modules": [f"reference/api/{module}.md" for module in module_pages()]})


def on_files(files, config):
    for module, text in module_pages().items():
        files.append(File.generated(config, f"reference/api/{module}.md", content=text))


def on_page_markdown(markdown, page, config, files):
    def spell_out(link):
        """A git host can follow a link to the project's other files. The site gives their paths."""
        target = (Path(config.docs_dir, page.file.src_uri).parent / link[2]).resolve()
        if target.is_relative_to(Path(config.docs_dir).resolve()):
            return link[0]
        if not (target.exists() and target.is_relative_to(ROOT)):
            log.warning("%s links to %s, which is not in the project.", page.file.src_uri, link[2])
            return link[0]
        path = f"`{target.relative_to(ROOT).as_posix()}`"
        return path if link[1] == path else f"{link[1]} ({path})"

    if "<!-- generated: commands -->" in markdown:
        markdown = markdown.replace("<!-- generated: commands -->", commands_text())
    modules = "\n".join(f"- [`{module}`](api/{module}.md)" for module in module_pages())
    return RELATIVE_LINK.sub(spell_out, markdown.replace("<!-- generated: modules -->", modules))
