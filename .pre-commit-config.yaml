# The quick checks of .ci/run. The tools come from the active environment, so that they are the
# ones that CI uses: pip install -e ".[test,dev]" && pre-commit install
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^partoverlap/
        pass_filenames: false
      - id: imports
        name: order of imports
        entry: lint-imports
        language: system
        files: ^partoverlap/
        pass_filenames: false
      - id: docstrings
        name: numpydoc validation
        entry: python .ci/check_docstrings.py
        language: system
        files: ^partoverlap/
        pass_filenames: false
