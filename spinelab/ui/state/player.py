"""The lab's loop: requests and steps run in a worker thread, and widgets change only here."""

import asyncio
import threading
import time
from collections.abc import Callable, Hashable
from contextlib import suppress
from contextvars import copy_context
from typing import NamedTuple, Protocol

from spinelab.ui.state.session import Session

_FRAME = 1 / 36  # the shortest time between frames; timers run late, and a browser drops a few
_STEPPING = 0.03  # the longest that steps may keep a request waiting
_GLANCE = 0.05  # how often the page is seen to during long work
_LONG_STEP = 0.1  # a request that waits for a longer one is told so


class Request(NamedTuple):
    work: Callable[[], object]
    doing: str
    then: Callable[[object], None] | None


class Screen(Protocol):
    def ready(self) -> bool:
        """Whether the browser has caught up. A closed or hidden tab never does."""

    def draw(self, settled: bool) -> None: ...

    def draw_preview(self) -> None:
        """Called while a request is under way, so it may not look at the runs."""

    def show_busy(self, doing: str) -> None: ...


class Player:
    """Without a running event loop, as in a script, each request is carried out at once."""

    def __init__(self, session: Session, screen: Screen) -> None:
        self.session, self.screen = session, screen
        self._requests: dict[Hashable, Request] = {}
        self._lock, self._wake = threading.Lock(), asyncio.Event()
        self._stale, self._owed, self._last = True, 0.0, 0.0
        self._task: asyncio.Task[None] | None = None
        with suppress(RuntimeError):
            self._task = asyncio.get_running_loop().create_task(self._serve())

    def submit(
        self,
        work: Callable[[], object],
        key: Hashable = None,
        doing: str = "",
        then: Callable[[object], None] | None = None,
    ) -> None:
        """A request replaces a waiting one with the same `key`, so a drag builds no queue."""
        request = Request(work, doing, then)
        if self._task is None:
            self.session.message = None
            self._finish(request, self._attempt(work))
            while task := self.session.next_task():
                self._attempt(task)
            self.screen.draw(True)
            return
        with self._lock:
            self._requests.pop(key, None)
            self._requests[object() if key is None else key] = request
        self.wake()

    def wake(self, redraw: bool = False) -> None:
        self._stale |= redraw
        self.soon(self._wake.set)

    def soon(self, call: Callable[[], object]) -> None:
        """Call it on the loop, if there is one. Widgets' messages may come in another thread."""
        if self._task is not None and not self._task.done():
            with suppress(RuntimeError):  # the loop has closed
                self._task.get_loop().call_soon_threadsafe(call)

    def stop(self) -> None:
        if self._task is not None:
            self.soon(self._task.cancel)

    async def _serve(self) -> None:
        while True:
            self._wake.clear()
            if self._stale and self.screen.ready():
                self._stale = False
                self.screen.draw(not self._requests)
            if request := self._next_request():
                self.session.message = None
                await self._carry_out(request)
            elif self.screen.ready() and (task := self.session.next_task()):
                await self._carry_out(Request(task, "Computing escape times…", None))
            elif self.screen.ready() and self.session.playing:
                await self._play()
            else:
                await self._wake.wait()

    def _next_request(self) -> Request | None:
        with self._lock:
            return self._requests.pop(next(iter(self._requests))) if self._requests else None

    async def _carry_out(self, request: Request) -> None:
        self.screen.show_busy(request.doing)
        result = await self._in_thread(request.work, self._preview)
        self._finish(request, result)
        self.screen.show_busy("")
        self._stale = True

    def _finish(self, request: Request, result: object) -> None:
        if (then := request.then) and result is not None:
            self._attempt(lambda: then(result))

    async def _play(self) -> None:
        """Take the steps that the chosen speed calls for, or as many as time allows."""
        if (early := self._last + _FRAME - time.monotonic()) > 0:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._wake.wait(), early)
            return
        now = time.monotonic()
        self._owed += self.session.speed * min(now - self._last, 0.2)
        steps, self._owed, self._last = int(self._owed), self._owed % 1, now
        if steps:
            done = await self._in_thread(
                lambda: self.session.advance(steps, _STEPPING), self._answer_waiting
            )
            self.session.playing &= done is not None
            self._stale = True

    def _answer_waiting(self) -> None:
        if self._requests and time.monotonic() - self._last > _LONG_STEP:
            self.screen.show_busy("Finishing this step first…")

    def _preview(self) -> None:
        if self.session.preview and self._stale and self.screen.ready():
            self._stale = False
            self._attempt(self.screen.draw_preview)

    async def _in_thread(self, work: Callable[[], object], meanwhile: Callable[[], None]) -> object:
        running = asyncio.get_running_loop().run_in_executor(
            None, copy_context().run, self._attempt, work
        )
        while not (await asyncio.wait([running], timeout=_GLANCE))[0]:
            meanwhile()
        return running.result()

    def _attempt(self, work: Callable[[], object]) -> object:
        """An error goes to the page, and the lab carries on."""
        try:
            return work()
        except Exception as error:
            self.session.report(error)
            return None
