"""How `make lab` opens the book: at its first page, and with the solutions folded."""

from typing import Any

from jupyter_server.services.contents.largefilemanager import AsyncLargeFileManager


class FoldedSolutions(AsyncLargeFileManager):
    """Collapses the cells marked `#| code-fold: true`, a directive that JupyterLab ignores."""

    async def get(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        model = await super().get(*args, **kwargs)
        if model["type"] == "notebook" and model["content"]:
            for cell in model["content"].cells:
                if cell.cell_type == "code" and "#| code-fold: true" in cell.source.splitlines():
                    hidden = {"source_hidden": True, "outputs_hidden": True}
                    cell.metadata.update(collapsed=True, jupyter=hidden)
        return model


c = globals()["get_config"]()  # Jupyter supplies it when it reads this file
c.ServerApp.contents_manager_class = FoldedSolutions
c.LabApp.default_url = "/lab/tree/nbs/index.ipynb"
