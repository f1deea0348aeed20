"""The `marketreg` command. Its own commands are Django management commands, so Django's pass through too."""

import atexit
import os
import shutil
import signal
import sys
import tempfile
from importlib.metadata import version

USAGE = """\
usage: marketreg COMMAND [options]

  demo       Serve a made-up market, from a home of its own
  init       Create or upgrade the database and the market's settings
  serve      Run the web server and the job worker
  worker     Run the job worker alone
  user       Create a user, or give one a role
  token      Print a new API token for a user, or revoke one
  import     Read registrations, outages, bids, instructions or readings from files
  export     Write records as CSV, Excel, JSON or RDF
  backup     Write the whole installation to a file
  restore    Fill an empty installation from a backup
  recompute  Work out the derived figures of instructions again

`marketreg COMMAND --help` gives its options, and `marketreg help` lists Django's own commands."""


def main() -> None:
    arguments = sys.argv[1:]
    _exit_cleanly_on_signals()
    if arguments == ["--version"]:
        print(f"marketreg {version('marketreg')}")
    elif arguments in ([], ["--help"], ["-h"]):
        print(USAGE)
        sys.exit(0 if arguments else 2)
    elif arguments[0] == "demo":
        _enter_demo_home()
        _run(arguments)
    else:
        _run(arguments)


def _exit_cleanly_on_signals() -> None:
    """By default these skip the exit handlers, which stop the embedded database. One that `nohup` ignores stays so."""
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, lambda received, _: sys.exit(128 + received))


def _enter_demo_home() -> None:
    """Keep the demo apart from real data, whatever the environment says, and start it afresh each time."""
    home = tempfile.mkdtemp(prefix="marketreg-demo-")
    # Exit handlers run last-in, first-out, so this follows the database's own.
    atexit.register(shutil.rmtree, home, ignore_errors=True)
    for name in (
        "DATABASE_URL",
        "DATABASE_REPLICA_URL",
        "EMAIL_URL",
        "MARKETREG_URL",
        "MARKETREG_SECRET_KEY",
        "MARKETREG_HTTPS",
        "MARKETREG_OIDC_ISSUER",
    ):
        os.environ.pop(name, None)
    os.environ["MARKETREG_HOME"] = home
    os.environ["DJANGO_SETTINGS_MODULE"] = "marketreg.settings"


def _run(arguments: list[str]) -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "marketreg.settings")
    import django
    from django.core.management import execute_from_command_line, get_commands
    from django.db import OperationalError

    try:
        django.setup()
    except OSError as cause:
        sys.exit(
            f"marketreg: cannot use {cause.filename}: {cause.strerror}. Set MARKETREG_HOME to a folder of your own."
        )
    if arguments[0] not in {*get_commands(), "help", "version"}:
        print(f"marketreg: there is no command {arguments[0]!r}.\n\n{USAGE}", file=sys.stderr)
        sys.exit(2)
    try:
        execute_from_command_line(["marketreg", *arguments])
    except OperationalError as cause:
        sys.exit(f"marketreg: the database cannot be used: {str(cause).strip()}")
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        # The reader, such as `head`, has all that it wants. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
