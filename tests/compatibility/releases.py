"""Read and write what each release recorded, in a folder named after its version."""

import gzip
import json
import lzma
import pickle
from functools import cache
from pathlib import Path

FOLDER = Path(__file__).parent
RESULTS, PICKLES, SIGNATURES = "results.json.gz", "pickles.xz", "signatures.json"


def _by_line(content):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


# Unlike gzip, xz sees that an object's two pickles are nearly the same.
_ENCODE = {
    RESULTS: lambda content: gzip.compress(_by_line(content), mtime=0),
    PICKLES: lambda content: lzma.compress(pickle.dumps(content)),
    SIGNATURES: _by_line,
}
_DECODE = {
    RESULTS: lambda data: json.loads(gzip.decompress(data)),
    PICKLES: lambda data: pickle.loads(lzma.decompress(data)),
    SIGNATURES: json.loads,
}


def having(file):
    found = sorted(path.parent.name for path in FOLDER.glob(f"*/{file}"))
    assert found, f"No release has recorded {file}."
    return found


@cache
def read(release, file):
    return _DECODE[file]((FOLDER / release / file).read_bytes())


def entries(file):
    return [(release, name) for release in having(file) for name in read(release, file)]


def write(release, file, content):
    data = _ENCODE[file](content)
    (FOLDER / release).mkdir(exist_ok=True)
    with open(FOLDER / release / file, "xb") as target:
        target.write(data)
