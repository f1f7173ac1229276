"""Serving the dashboard through Voila, with a kernel for each visitor."""

import json
import logging
import os
import shutil
import sys
import tempfile
import threading
import time
import webbrowser
from importlib import resources
from pathlib import Path
from typing import Any

from jupyter_server.services.kernels.connection.channels import ZMQChannelsWebsocketConnection
from jupyter_server.services.kernels.kernelmanager import AsyncMappingKernelManager
from traitlets.config import Config
from voila.app import Voila

_SWEEP_INTERVAL, _TIME_TO_CONNECT = 2, 180  # seconds
# Voila's page asks a public server for icons that the lab does not use, and waits for them.
_POLICY = "frame-ancestors 'self'; style-src 'self' 'unsafe-inline'"


class Reclaiming(AsyncMappingKernelManager):
    """Ends a kernel once no page has been connected to it for a while.

    Jupyter counts from a kernel's last message instead. That would end a paused visitor's
    kernel at the first blip of the network, and a preheated one just as it is handed out.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._deadlines: dict[str, float] = {}

    async def cull_kernel_if_idle(self, kernel_id: str) -> None:
        now = time.monotonic()
        if self._kernel_connections.get(kernel_id):
            self._deadlines[kernel_id] = now + self.cull_idle_timeout
        elif now > self._deadlines.setdefault(kernel_id, now + _TIME_TO_CONNECT):
            del self._deadlines[kernel_id]
            await self.shutdown_kernel(kernel_id)


class Prompt(ZMQChannelsWebsocketConnection):
    """Sends each message at once. TCP would hold frames back, to deliver two together."""

    def connect(self) -> Any:
        self.websocket_handler.set_nodelay(True)
        return super().connect()


def dashboard_notebook() -> Path:
    """A wheel carries a copy; a checkout has it among the notebooks."""
    packaged = Path(str(resources.files("spinelab.ui") / "dashboard.ipynb"))
    return (
        packaged if packaged.exists() else Path(__file__).parents[2] / "notebooks/dashboard.ipynb"
    )


def serve(
    host: str, port: int, token: str, base_url: str, keep: int, address: str, browse: bool
) -> None:
    class Server(Voila):
        def init_handlers(self) -> list[Any]:
            # Voila sends visitors to the login page under the base URL, but serves it at the root.
            login = [
                (base_url + path[1:], page) for path, page in self.identity_provider.get_handlers()
            ]
            return login + super().init_handlers()

        def launch_browser(self) -> None:
            print(f"spinelab is running at {address}\nPress Ctrl-C to stop it.", flush=True)
            if browse:
                threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    config = Config()
    config.Voila.update(ip=host, port=port, port_retries=0, token=token, base_url=base_url)
    config.Voila.update(open_browser=True, log_level=logging.ERROR)
    config.Voila.kernel_websocket_connection_class = Prompt
    # Without a token, only pages that call this machine by its own name may use it.
    config.Voila.tornado_settings = {
        "allow_remote_access": bool(token),
        "local_hostnames": ["localhost"],
        "headers": {"Content-Security-Policy": _POLICY},
    }
    logging.getLogger("tornado.general").setLevel(logging.ERROR)
    config.VoilaConfiguration.update(
        preheat_kernel=True, default_pool_size=1, multi_kernel_manager_class=Reclaiming
    )
    config.VoilaKernelManager.fill_delay = 4.0
    config.MappingKernelManager.update(cull_idle_timeout=keep, cull_interval=_SWEEP_INTERVAL)
    # Voila serves files from the notebook's folder, so that folder holds nothing else.
    with tempfile.TemporaryDirectory(prefix="spinelab-") as folder:
        notebook = Path(folder, "site", "spinelab.ipynb")
        notebook.parent.mkdir()
        shutil.copy(dashboard_notebook(), notebook)
        _use_this_python(Path(folder))
        server = Server(config=config)
        server.initialize([str(notebook)])
        server.start()


def _use_this_python(folder: Path) -> None:
    """The user's own "python3" kernel may be a Python without spinelab."""
    kernel = folder / "kernels" / "python3"
    kernel.mkdir(parents=True)
    command = [
        sys.executable,
        "-Xfrozen_modules=off",
        "-m",
        "ipykernel_launcher",
        "--log-level=ERROR",
        "-f",
        "{connection_file}",
    ]
    spec = {"argv": command, "display_name": "spinelab", "language": "python"}
    (kernel / "kernel.json").write_text(json.dumps(spec))
    os.environ["JUPYTER_PATH"] = os.pathsep.join(
        filter(None, [str(folder), os.getenv("JUPYTER_PATH")])
    )
