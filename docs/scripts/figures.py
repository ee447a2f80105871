"""Run the manual's examples of plots, and keep the PNG files that they save.

python docs/scripts/figures.py
"""

import doctest
import os
import re
import shutil
import tempfile
from pathlib import Path

from pages import DOCS

images = DOCS.resolve() / "images"
with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    for page in ("reporting.md", "many-outcomes.md", *images.parent.glob("gallery/*.md")):
        text = (images.parent / page).read_text("utf-8")
        examples = "".join(re.findall(r"^```pycon\n(.*?)^```", text, re.MULTILINE | re.DOTALL))
        exec(doctest.script_from_examples(examples), {})
    for image in Path().glob("*.png"):
        shutil.copy(image, images)
    os.chdir(images)  # Windows cannot remove the working directory
