"""Serving the dashboard through Voila, with a kernel for each visitor."""

import logging
import tempfile
import threading
import webbrowser
from pathlib import Path
from typing import Any

from tornado.ioloop import IOLoop
from traitlets.config import Config
from voila.app import Voila

from spinelab.engine.state import locate
from spinelab.ui.server.allowance import Allowance
from spinelab.ui.server.kernels import Prompt
from spinelab.ui.server.lot import Lot
from spinelab.ui.server.routes import routes
from spinelab.ui.server.site import PAGES, TEMPLATE, site
from spinelab.ui.server.visits import Visits

# Voila's page asks a public server for icons that the lab does not use, and waits for them.
_POLICY = "frame-ancestors 'self'; style-src 'self' 'unsafe-inline'"
# Whatever else is installed would be sent to every visitor too.
_EXTENSIONS = [
    "@jupyter-widgets/jupyterlab-manager",
    "@voila-dashboards/widgets-manager8",
    "anywidget",
    "jupyter-threejs",
    "jupyterlab-datawidgets",
]
# Seconds for which a visitor's page has the cores, before another kernel is warmed. The first time
# ever the page shares them with the compiler, for which a second visitor must wait in any case.
_SPARE_DELAY, _FIRST_SPARE_DELAY = 4.0, 15.0


def serve(
    host: str,
    port: int,
    token: str,
    base_url: str,
    keep: int,
    allowance: Allowance,
    address: str,
    browse: bool,
) -> None:
    class Server(Voila):
        def init_settings(self) -> dict[str, Any]:
            settings = super().init_settings()
            settings["jinja2_env"].loader.searchpath.insert(0, str(PAGES))
            visits = Visits(self.kernel_manager, allowance, keep, Lot(Path(parked)))
            return settings | {"visits": visits}

        def init_handlers(self) -> list[Any]:
            # Voila sends visitors to the login page under the base URL, but serves it at the root.
            login = [
                (base_url + path[1:], page) for path, page in self.identity_provider.get_handlers()
            ]
            return login + routes(base_url, super().init_handlers())

        def launch_browser(self) -> None:
            print(
                f"spinelab is running at {address}\n{allowance}\nPress Ctrl-C to stop it.",
                flush=True,
            )
            self.app.settings["visits"].watch()
            IOLoop.current().call_later(
                _FIRST_SPARE_DELAY, setattr, self.kernel_manager, "fill_delay", _SPARE_DELAY
            )
            if browse:
                threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    config = Config()
    config.Voila.update(ip=host, port=port, port_retries=0, token=token, base_url=base_url)
    config.Voila.update(open_browser=True, log_level=logging.ERROR)
    config.Voila.kernel_websocket_connection_class = Prompt
    # Jupyter would let a visitor set a password, and write it to the server's disk.
    config.PasswordIdentityProvider.allow_password_change = False
    # Without a token, only pages that call this machine by its own name may use it.
    config.Voila.tornado_settings = {
        "allow_remote_access": bool(token),
        "local_hostnames": ["localhost"],
        "headers": {"Content-Security-Policy": _POLICY},
    }
    logging.getLogger("tornado.general").setLevel(logging.ERROR)
    config.VoilaConfiguration.update(
        preheat_kernel=True,
        default_pool_size=1,
        template=TEMPLATE,
        extension_allowlist=_EXTENSIONS,
    )
    config.VoilaKernelManager.fill_delay = _SPARE_DELAY if _is_compiled() else _FIRST_SPARE_DELAY
    with (
        site(allowance) as notebook,
        tempfile.TemporaryDirectory(prefix="spinelab-parked-") as parked,
    ):
        server = Server(config=config)
        server.initialize([str(notebook)])
        server.start()


def _is_compiled() -> bool:
    """Whether numba has kept any of the engine's kernels."""
    folder = locate.stats.cache_path if hasattr(locate, "stats") else ""
    return bool(folder) and any(Path(folder).glob("*.nbi"))
