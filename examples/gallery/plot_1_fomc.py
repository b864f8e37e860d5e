"""
Does monetary policy matter?
============================

A causality test and impulse responses for the FOMC's decisions of 1969-96.
"""

import matplotlib.pyplot as plt

from sktscausal import ConditionalIndependenceTest, IPWImpulseResponse
from sktscausal.datasets import load_fomc

fomc = load_fomc()
X, y, outcomes = fomc.data, fomc.target, fomc.outcomes

# %%
# Is there an effect?
# -------------------
# Policy surprises are related to output about two years later. For prices there is no such
# evidence. The dotted line marks 5%. The warning says that the score is not quite right, which
# this test allows for.

test = ConditionalIndependenceTest(horizons=range(3, 37, 3))
test.fit(X, y, outcomes=outcomes).plot()
plt.show()

# %%
# How large is it?
# ----------------
# Some moves were all but ruled out beforehand, so we use the method whose weights cannot explode.
# Responses are in percent. Output falls after a hike, but the bands include zero. Prices tend to
# fall after a cut, the wrong way: that may be chance, or the FOMC may have known more about
# inflation than ``X`` holds.

responses = IPWImpulseResponse(horizons=36, method="innovation").fit(X, y, outcomes=outcomes)
responses.plot()
plt.show()

# sphinx_gallery_thumbnail_number = 2

# %%
print(responses.summary().query("horizon == 24").round(3).to_string(index=False))
