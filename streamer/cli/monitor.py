"""`gaze-streamer monitor`."""

from contextlib import suppress
from typing import Annotated

import typer

from streamer.cli.console import console
from streamer.cli.options import ConnectFlags, option_groups


@option_groups
def monitor(
    *,
    port: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=65535,
            metavar="N",
            help="The page's port on 127.0.0.1. 0 takes any free one.",
            show_default="8590, or a free one if that is taken",
        ),
    ] = None,
    browser: Annotated[
        bool, typer.Option(help="Open the page, when run from a terminal on a desktop.")
    ] = True,
    connection: ConnectFlags,
) -> None:
    """Show a running service on a live page, for this PC only.

    It can start before the service, and follows it from one run to the next.
    """
    with suppress(KeyboardInterrupt):
        from streamer.monitor.server import open_in_browser, serving
        from streamer.monitor.watcher import Watcher

        watcher = Watcher(connection.address, connection.keys)
        with serving(port, watcher.snapshot, watcher.recalibrate) as url:
            print(url, flush=True)
            console.print("The monitor is at this address. Ctrl-C ends it, but not the service.")
            if browser:
                open_in_browser(url)
            watcher.run()
