"""Record the current version's results, pickles and signatures, for later versions to match.

    python -m tests.compatibility.record

Run it from the root of the checkout with the oldest supported dependencies, whose pickles the newer
ones can read. It writes a folder named after the version, and never replaces a file.
"""

import sktscausal
from tests.compatibility import pickles, releases, results, signatures

_RECORDERS = {
    releases.RESULTS: results.record,
    releases.PICKLES: pickles.record,
    releases.SIGNATURES: signatures.describe,
}


def record(version):
    if existing := [file for file in _RECORDERS if (releases.FOLDER / version / file).exists()]:
        raise SystemExit(f"Version {version} has been recorded: {', '.join(existing)}.")
    # Compute everything first, so that a failure leaves no partial record.
    contents = {file: recorder() for file, recorder in _RECORDERS.items()}
    for file, content in contents.items():
        releases.write(version, file, content)


if __name__ == "__main__":
    record(sktscausal.__version__)
