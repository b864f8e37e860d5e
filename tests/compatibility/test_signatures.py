"""Public names and their arguments may be added to, but not removed or changed."""

import pytest
from sklearn.base import is_classifier

from tests.compatibility import releases, signatures

# Their constructors take private objects, and their docstrings say that users do not call them.
BUILT_BY_THE_PACKAGE = {"Problem", "Limit", "TestValues"}


@pytest.mark.parametrize(("release", "path"), releases.entries(releases.SIGNATURES))
def test_public_name_is_as_it_was(release, path):
    old = releases.read(release, releases.SIGNATURES)[path]
    thing = signatures.documented()[path]
    for other in old["paths"]:
        assert signatures.resolve(other) is thing
    for base in old.get("bases", []):
        assert issubclass(thing, signatures.resolve(base))
    if "parameters" in old and thing.__name__ not in BUILT_BY_THE_PACKAGE:
        assert not signatures.broken_parameters(old["parameters"], signatures.parameters(thing))
    for name, parameters in old.get("methods", {}).items():
        now = signatures.parameters(getattr(thing, name))
        assert not signatures.broken_parameters(parameters, now), name
    for name in old.get("properties", []):
        assert signatures.is_property(thing, name), name
    if "requests" in old:
        estimator = signatures.instance(thing)
        assert is_classifier(estimator) == old["is_classifier"]
        assert signatures.requests(estimator).items() >= old["requests"].items()


@pytest.mark.parametrize(
    ("new", "allowed"),
    [
        pytest.param(lambda a, b=1, *, c=2: None, True, id="same"),
        pytest.param(lambda a, b=1, d=0, *, e=0, c=2: None, True, id="added"),
        pytest.param(lambda a, d=0, b=1, *, c=2: None, False, id="shifted"),
        pytest.param(lambda a, b=1: None, False, id="removed"),
        pytest.param(lambda a, b=2, *, c=2: None, False, id="other-default"),
        pytest.param(lambda a, *, b=1, c=2: None, False, id="other-kind"),
        pytest.param(lambda a, b=1, *, c=2, d: None, False, id="required"),
    ],
)
def test_only_additions_are_allowed(new, allowed):
    old = signatures.parameters(lambda a, b=1, *, c=2: None)
    assert (not signatures.broken_parameters(old, signatures.parameters(new))) == allowed
