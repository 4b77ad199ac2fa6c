"""Adds the notebooks to the site, as pages with their stored results."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from nbconvert import MarkdownExporter


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """A page for each notebook, and a file for each of its plots."""
    for path in Path(config.docs_dir).parent.glob("notebooks/*.ipynb"):
        text, resources = MarkdownExporter().from_filename(str(path), {"unique_key": path.stem})
        made = {f"{path.stem}.md": text.replace("](../docs/", "](../"), **resources["outputs"]}
        for name, content in made.items():
            files.append(File.generated(config, f"notebooks/{name}", content=content))
    return files
