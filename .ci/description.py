"""Check the installed package's description and licence files, as a package index shows them."""

import re
from importlib.metadata import metadata

package = metadata("sktscausal")
description = package["Description"]
assert description.startswith("# sktscausal"), "The README is not the description."
relative = re.findall(r"\]\((?!https://)[^)]*\)", description)
assert not relative, f"These links would be broken on a package index: {relative}"
assert package.get_all("License-File") == ["LICENSE", "NOTICE"]
