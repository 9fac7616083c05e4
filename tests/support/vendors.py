"""Starting the receivers in tests/vendor_receivers/, each built on its vendor's library."""

import contextlib
import sys

from support.node import node_modules
from support.processes import ROOT, free_port, listening

VENDORS = ["stripe", "github", "standard-webhooks", "shopify", "slack", "svix"]

# Valid for every scheme: Standard Webhooks decodes what follows the prefix.
SECRET = "whsec_aG9va2RyaWxsLXRlc3Qtc2VjcmV0LTAx"


@contextlib.contextmanager
def vendor_receiver(vendor):
    """Yields the base URL, under which are /hook and /effects/<event id>."""
    (script,) = (ROOT / "tests/vendor_receivers").glob(f"{vendor.replace('-', '_')}_receiver.*")
    if script.suffix == ".mjs":
        node_modules()
    command = ["node" if script.suffix == ".mjs" else sys.executable, script]
    port = free_port()
    with listening(command, port, env={"PORT": port, "SECRET": SECRET}):
        yield f"http://127.0.0.1:{port}"
