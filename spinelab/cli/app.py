"""Serve the dashboard, and print the address to open."""

import argparse
import ipaddress
import json
import os
import secrets
import socket
import sys
from urllib.parse import quote

from spinelab.cli.options import MODEL_HELP, add_model_options, model_source
from spinelab.errors import InputError, number, whole
from spinelab.files.sources import APP_SOURCE, model_from_source
from spinelab.model.presets import PRESETS

_USUAL_PORTS = range(8866, 8886)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", nargs="?", default="spine_phase", metavar="MODEL", help=MODEL_HELP)
    parser.add_argument(
        "--port", type=int, metavar="N", help="(default: the first free one from 8866)"
    )
    parser.add_argument("--no-browser", action="store_true", help="do not open the page")
    parser.add_argument(
        "--host",
        default="127.0.0.1",
        help="the address to listen on; any but loopback needs a token",
    )
    parser.add_argument(
        "--token",
        default=os.getenv("SPINELAB_TOKEN"),
        help="what visitors must know (default: $SPINELAB_TOKEN, or a random one if needed)",
    )
    parser.add_argument("--base-url", default="/", metavar="PATH", help="the path behind a proxy")
    parser.add_argument(
        "--keep",
        type=int,
        default=60,
        metavar="SECONDS",
        help="how long a run waits for its page before it is parked on disk (default: 60)",
    )
    parser.add_argument(
        "--max-visitors",
        type=int,
        metavar="N",
        help="how many pages may be open at once (default: as many as the free memory holds)",
    )
    parser.add_argument(
        "--visitor-memory",
        type=float,
        metavar="GB",
        help="the memory that each may use (default: an equal share; without a token, all of it)",
    )
    add_model_options(parser)


def execute(options: argparse.Namespace) -> None:
    source, token = model_source(options), token_for(options.host, options.token)
    # A mistake is better met here than in every visitor's page.
    if options.model not in PRESETS or options.set or options.mesh or options.start:
        model_from_source(**source)
    if options.model not in PRESETS:
        source["source"] = os.path.abspath(os.path.expanduser(options.model))
    port, keep = _free_port(options.host, options.port), whole("--keep", options.keep, 5)
    path = f"/{options.base_url.strip('/')}/".replace("//", "/")
    host = socket.gethostname() if options.host in ("0.0.0.0", "::", "") else options.host
    address = f"http://{f'[{host}]' if ':' in host else host}:{port}{path}"

    # Jupyter's jsonschema would take over a second to build this parser of IRIs. It does without
    # if it must, and the server checks none.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    from spinelab.ui.server.allowance import Allowance
    from spinelab.ui.server.serve import serve

    visitors, memory = options.max_visitors, options.visitor_memory
    allowance = Allowance.of_machine(
        None if visitors is None else whole("--max-visitors", visitors, 1),
        None if memory is None else round(1e9 * number("--visitor-memory", memory, 0.5, 1e6)),
        is_shared=bool(token),
    )
    os.environ[APP_SOURCE] = json.dumps(source)
    address += token and f"?token={quote(token, safe='')}"
    serve(options.host, port, token, path, keep, allowance, address, browse=not options.no_browser)


def token_for(host: str, token: str | None) -> str:
    try:
        private = ipaddress.ip_address(host).is_loopback
    except ValueError:
        private = host == "localhost"
    if not private and token == "":
        raise InputError(f"serving on {host} needs a token; give one, or leave out --token")
    return token or ("" if private else secrets.token_urlsafe(24))


def _free_port(host: str, wanted: int | None) -> int:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for port in _USUAL_PORTS if wanted is None else [whole("--port", wanted, 0, 65535)]:
        try:
            with socket.create_server((host, port), family=family) as trial:
                return trial.getsockname()[1]
        except OSError as error:
            reason = error.strerror.partition(" (")[0] if error.strerror else error
    raise OSError(f"cannot listen on {host}, port {port}: {reason}. Try another --port or --host")
