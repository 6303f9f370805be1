"""Sphinx's settings for `make site`."""

project = html_title = "Learn handwriting recognition"
root_doc = "README"
include_patterns = ["*.md", "docs/*.md", "notebooks/*.ipynb", "htrlib/pretrained/README.md"]
extensions = ["myst_nb", "IPython.sphinxext.ipython_console_highlighting"]
nb_execution_mode = "off"  # `run_course.py` has run them
nb_merge_streams = True
nb_code_prompt_show, nb_code_prompt_hide = "Show the set-up cell", "Hide the set-up cell"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
mathjax_path = "tex-svg.js"
html_theme = "sphinx_book_theme"
html_static_path = ["_static"]
html_css_files = ["course.css"]
html_copy_source = html_show_copyright = html_use_index = False
html_context = {"default_mode": "light"}  # the plots are drawn on white
html_theme_options = {
    "use_download_button": False,
    "footer_content_items": [],
    "navbar_persistent": [],
}
