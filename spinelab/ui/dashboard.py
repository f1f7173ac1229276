"""The lab as a whole page, which is all that the dashboard notebook shows."""

import asyncio
import json
import logging
import os
from concurrent.futures import Future
from pathlib import Path

from spinelab.errors import InputError
from spinelab.files.sources import APP_SOURCE, model_from_source
from spinelab.ui.lab import Lab, screen_of
from spinelab.ui.state.session import Message


def dashboard() -> Lab:
    """A `Lab` laid out to fill the page.

    Under `spinelab app` it shows the model that the command asked for. Otherwise it starts with
    the preset `spine_phase`.
    """
    settings = json.loads(os.environ.get(APP_SOURCE, "{}"))
    lab = Lab(model_from_source(**settings) if settings else None)
    screen_of(lab).fill_page()
    return lab


async def run_errand(lab: Lab, errand: str, subject: str) -> str:
    """Do for the server what only the kernel can. Gives the reason if it failed, else ""."""
    from spinelab.ui.state import parking  # its libraries would slow every start

    screen, done = screen_of(lab), Future[str]()

    def work() -> None:
        try:
            if errand == "tell":
                screen.session.message = Message(subject, error=True)
            else:
                {"park": parking.park, "resume": parking.resume}[errand](
                    screen.session, Path(subject)
                )
            done.set_result("")
        except InputError as error:
            done.set_result(str(error))
        except Exception as error:
            # Its own words may name the server's folders, so they go to the log alone.
            logging.getLogger("spinelab").error("could not %s a run", errand, exc_info=error)
            is_disk = isinstance(error, OSError)
            done.set_result(
                "the server's disk is full or failed" if is_disk else "spinelab met an error"
            )

    # As a request, it comes after all that the visitor asked for, and never within a step.
    screen.player.submit(work)
    return await asyncio.wrap_future(done)
