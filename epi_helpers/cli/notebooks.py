"""The parts of a notebook: its code cells, its prose and its outputs."""

from nbformat import NotebookNode

#: nbformat has one class, a dictionary with attributes, for a notebook and for each part of one.
Notebook = NotebookNode
Cell = NotebookNode
Output = NotebookNode


def code_cells(notebook: Notebook) -> list[Cell]:
    """The cells that are run."""
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def prose_of(notebook: Notebook) -> str:
    """The text of all the Markdown cells."""
    return "\n\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")


def all_outputs(notebook: Notebook) -> list[Output]:
    """The outputs of all the cells, in order."""
    outputs = []
    for cell in notebook.cells:
        outputs += cell.get("outputs", [])
    return outputs


def tags_of(cell: Cell) -> list[str]:
    """The tags by which a cell is found, such as "model"."""
    return cell.metadata.get("tags", [])


def clear_outputs(notebook: Notebook) -> Notebook:
    """Leave the notebook as if it had never been run, and return it."""
    for cell in code_cells(notebook):
        cell.outputs = []
        cell.execution_count = None
    return notebook
