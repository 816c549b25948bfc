"""Sphinx's settings for `make docs`.

The source folder is the repository's root, so that the pages' links hold both on the
site and between the plain files.
"""

import inspect
import re
import shutil
from pathlib import Path

from mpi4py import MPI

from sphinx.application import Sphinx

import hmm_helmholtz

METHODS_FOR_USERS = {"plot", "to_dict"}  # of shapes, waves and other descriptions

project = "hmm-helmholtz"
release = hmm_helmholtz.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/*.rst"]

myst_heading_anchors = 6  # for headings of every depth, named as on GitHub
myst_enable_extensions = ["html_image"]  # so that <img> is copied and checked too
smartquotes = False  # it would turn the -- of a flag into a dash

default_role = "literal"  # `name` in a docstring is code, as in Markdown
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # they name internal aliases; the docstrings give shapes
# Plain lists, in which several names can share one text.
napoleon_use_param = False
napoleon_custom_sections = [("Attributes", "params_style")]

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_copy_source = False


def add_navigation(app: Sphinx, name: str, source: list[str]) -> None:
    """List the pages as the README's table orders them, and then all others."""
    if name != root_doc:
        return
    listed = re.findall(r"^\| \[.*?\]\((docs/[\w-]+)\.md\)", source[0], re.MULTILINE)
    others = sorted(app.env.found_docs - {root_doc, *listed})
    pages = "\n".join(dict.fromkeys([*listed, *others]))
    source[0] += f"\n```{{toctree}}\n:hidden:\n\n{pages}\n```\n"


def add_index(app: Sphinx, failure: Exception | None) -> None:
    """Give the front page the name that a web server looks for."""
    if failure is None:
        folder = Path(app.outdir)
        shutil.copyfile(folder / f"{root_doc}.html", folder / "index.html")


def is_internal(
    app: Sphinx, kind: str, name: str, member: object, *_: object
) -> bool | None:
    """Leave out the methods of descriptions that only the package calls."""
    home = getattr(member, "__module__", None) or ""
    is_described = kind == "class" and home.startswith("hmm_helmholtz.problem")
    return True if is_described and name not in METHODS_FOR_USERS else None


def tidy_signature(
    app: Sphinx,
    kind: str,
    name: str,
    member: object,
    options: object,
    signature: str | None,
    returns: str | None,
) -> tuple[str | None, str | None]:
    """Name the default communicators, and show no arguments for a result's class."""
    if kind == "class" and member.__module__.startswith("hmm_helmholtz.results"):
        return "", returns
    if signature and "comm=<" in signature:
        is_own = inspect.signature(member).parameters["comm"].default == MPI.COMM_SELF
        comm = "MPI.COMM_SELF" if is_own else "MPI.COMM_WORLD"
        signature = re.sub(r"comm=<.*?>", f"comm={comm}", signature)
    return signature, returns


def setup(app: Sphinx) -> None:
    """Sphinx calls this."""
    app.connect("source-read", add_navigation)
    app.connect("autodoc-skip-member", is_internal)
    app.connect("autodoc-process-signature", tidy_signature)
    app.connect("build-finished", add_index)
