"""One renderer of a `Document` for each file format. Each keeps users' text as text."""
