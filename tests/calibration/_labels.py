"""How the tables describe each design. The short names on the left seed the samples, so they stay.

To reword a row, change the right-hand side: the figures then do not move.
"""

WRONG_SCORE = {
    "FOMC, redrawn: the score is right": "FOMC, simulated decisions (the score is right)",
    "FOMC, redrawn with inertia": "FOMC, simulated decisions with persistent surprises",
    "FOMC, redrawn with more holds after 1983": "FOMC, simulated decisions, more holds from 1983",
    "Real decisions, a random walk": "FOMC, real decisions; the outcome is a random walk",
    "Real decisions, persistent growth": "FOMC, real decisions; the outcome's growth persists",
    "An on/off policy, its lag not in X": "An on/off policy that seldom switches, its lag not in X",
    "No moves at the end, a dummy in X": "Policy is frozen at the end, which a dummy in X marks",
    "A square missed in the policy": "Policy depends on a covariate's square",
    "A square in policy and outcome": "Policy and outcome depend on a covariate's square",
    "An interaction missed in the policy": "Policy depends on the product of two covariates",
    "A kink in policy and outcome": "Policy and outcome react only when a covariate is negative",
    "Policy volatility moves with X": "The variance of policy shocks depends on a covariate",
    "Heavy tails in policy and outcome": "Policy and outcome have heavy-tailed shocks",
    "A trend in the chance of moving": "Moves become steadily more frequent",
    "Moves become rare where the outcome ends": "Moves become rare when the outcome's data end",
    "Both volatilities fall by two thirds": "Policy and outcome shocks shrink by two thirds midway",
    "A skewed link": "Policy shocks are skewed",
    "Seasons in the chance of moving": "Moves come mostly in every third month",
    "A slowly drifting policy stance": "An unobserved policy stance drifts slowly",
    "Rare moves, 20 staggered units: the score is right": (
        "20 units seen at different dates, rare moves (the score is right)"
    ),
    **{
        f"Inertia, {units} units × {periods}{rest}": (
            f"{units} units × {periods} periods, persistent surprises{rest}"
        )
        for units, periods, rest in [
            (15, 50, ", common shocks"),
            (80, 8, ""),
            (17, 30, ", unbalanced"),
            (60, 12, ", common shocks"),
            (17, 30, ", unit effects"),
            (40, 8, ", unit effects"),
        ]
    },
    "FOMC with inertia, a cross-fitted tree": "FOMC, persistent surprises; a cross-fitted tree",
    "Right score, with gaps": "Rejects: the score is right, dates have gaps",
    "A square missed": "Rejects: the score misses a square",
    "A drifting stance": "Rejects: the score misses a drifting stance",
}

RIGHT_SCORE = {
    **{
        f"2004 design, β={beta}": f"Rare binary policy, outcome's persistence {beta}"
        for beta in (-0.5, 0, 0.5, 0.9)
    },
    **{
        f"2004 design, γ={gamma}, β=0": f"Rare binary policy, effect {gamma}"
        for gamma in (0.5, 1, 2)
    },
    "2004 design, γ=1, β=0.5": "Rare binary policy, effect 1, outcome's persistence 0.5",
    "3 levels, 18 covariates": "Cut/hold/hike, 18 covariates",
    "3 levels, 18 covariates, 1 horizon": "Cut/hold/hike, 18 covariates, 1 horizon",
    "3 levels, 12 horizons": "Cut/hold/hike, 3 covariates, 12 horizons",
    "3 levels, 12 horizons together": "Cut/hold/hike, 18 covariates, 12 horizons",
    "3 levels, 12 horizons, weak overlap": "Cut/hold/hike, 12 horizons, weak overlap",
    "3 levels, weak overlap": "Cut/hold/hike, weak overlap",
    "5 levels, 85% holds": "Five policy levels, 85% of them holds",
    "the same, past policy a covariate": "The same; policy follows its last move, which is in X",
    "the same, 3 covariates": "Policy follows its last move, 3 covariates",
    "the same, outcome a random walk": "Policy follows its last move, the outcome is a random walk",
    "the same, a permanent effect": "The same, with a permanent effect",
    "FOMC, redrawn": "FOMC, simulated decisions",
    "FOMC, redrawn, with an effect on output": "FOMC, simulated decisions that move output",
    "An on/off policy, its lag in X": "An on/off policy that seldom switches, its lag in X",
    "A trend in X, and gaps": "Policy follows a trend that is in X; dates have gaps",
    "Ridge, alpha=30": "The score has a ridge penalty, alpha=30",
    "LogisticRegression, in sample": "The score is LogisticRegression, fitted on all rows",
    "LogisticRegression, cross-fitted": "The score is LogisticRegression, cross-fitted",
    "A tree, in sample": "The score is a tree, fitted on all rows",
    "A tree, cross-fitted": "The score is a tree, cross-fitted",
    "panel of 10 units × 40 periods": "10 units × 40 periods",
    "the same, units share half of their shocks": "The same, with common shocks",
    "10 units × 40": "10 units × 40 periods",
    "10 units × 40, common shocks": "10 units × 40 periods, common shocks",
    "the same, common shocks": "The same, with common shocks",
    "the same, past policy, unit effects": "The same, with the last move in X and unit effects",
    "17 units × 30, unbalanced, common shocks": "17 units × 30 periods, unbalanced, common shocks",
    "300 units × 6, common shocks": "300 units × 6 periods, common shocks",
    "40 units × 8, unit effects": "40 units × 8 periods, unit effects",
    "60 units × 40, 4% treated": "60 units × 40 periods, 4% treated",
    "Size, 2004 design, β=0": "Size: rare binary policy",
    "Size, 2004 design, β=0.9": "Size: rare policy, persistent outcome",
    "Size, 3 levels": "Size: cut, hold or hike",
    "Power, 2004 design, γ=1": "Power: rare binary policy",
    "Power, 2004 design": "Power: rare binary policy",
    "Power, 3 levels": "Power: cut, hold or hike",
    "Size, 2004 design, covariate": "Size: rare policy, testing a covariate",
    "Size, 2004 design, noise": "Size: rare policy, testing noise",
    "Size, 3 levels, covariate": "Size: cut, hold or hike, testing a covariate",
    "Size, 3 levels, noise": "Size: cut, hold or hike, testing noise",
    "Size, 3 levels, all 18 together": "Size: cut, hold or hike, testing all 18 covariates",
    "ridge, alpha=10": "Ordered probit with a ridge penalty, alpha=10",
    "tree of depth 3": "A tree of depth 3",
    "gradient boosting, 10 rounds": "Gradient boosting, 10 rounds",
}

RICHER_SCORES = {
    "plain": "Ordered probit, for comparison",
    "scale": "scale=: a covariate moves the variance of policy shocks",
    "floor": "floor=: no cut is possible in the last quarter of the rows",
    "lasso, 1 of 50 columns matters": "Lasso; 1 of 50 covariates matters",
    "lasso, all 50 matter a little": "Lasso; all 50 covariates matter a little",
    "lasso, 1 of 300 matters": "Lasso; 1 of 300 covariates matters",
    "one dummy": "No floor: a dummy for half of 200 rows",
    "40 units of 10 rows": "No floor: dummies for 40 units of 10 rows",
    "40 units of 25 rows, rare moves": "No floor: dummies for 40 units of 25 rows, rare moves",
    "40 units of 25 rows, ridge 100": "No floor: dummies for 40 units of 25 rows, ridge penalty",
    **{f"a floor in {n} of 200 rows": f"A floor in {n} of 200 rows" for n in (30, 60, 100)},
}

RESPONSES = {
    "Persistent outcome": "Random-walk outcome",
    "Effect varies, good overlap": "Good overlap, effect varies",
    "Effect varies, weak overlap": "Weak overlap, effect varies",
    "30 independent units × 40": "30 independent units × 40 periods",
    "5 independent units × 100": "5 independent units × 100 periods",
    "10 units × 100, common shocks": "10 units × 100 periods, common shocks",
    "40 units × 15, common shocks": "40 units × 15 periods, common shocks",
}

PANELS = {
    "40 units × 20, time effects": "40 units × 20 periods, time effects",
    "the same, unequal weights": "The same, with unequal weights",
    "30 × 60, both effects": "30 units × 60 periods, unit and time effects",
    "100 × 40, 4% treated, time effects": "100 units × 40 periods, 4% treated, time effects",
    "100 × 40, 4% treated, both": "100 units × 40 periods, 4% treated, unit and time effects",
    "15 × 40, unit effects": "15 units × 40 periods, unit effects",
    "15 × 40, both": "15 units × 40 periods, unit and time effects",
    "100 × 10, both": "100 units × 10 periods, unit and time effects",
    "15 × 40, both, feedback": "15 units × 40 periods, both effects; policy reacts to growth",
    "100 × 10, both, feedback": "100 units × 10 periods, both effects; policy reacts to growth",
}

CONTINUOUS = {
    "Heavy tails (t, 3 d.f.)": "Heavy-tailed surprises (Student's t, 3 degrees of freedom)",
    "Persistent surprises (0.5)": "Persistent surprises (autocorrelation 0.5)",
    "Zero in 85% of the periods": "Policy is zero in 85% of the periods",
    "Clustered volatility": "Calm and turbulent spells in the surprises",
    "Both volatilities move with X": "A covariate moves the variances of policy and outcome",
    "A square missed in the policy": "Policy depends on a square that the score misses",
    "Sizes, the covariates of load_fomc": "Size of each move; X from load_fomc",
    "Sizes, Romer and Romer's, with the rate's level": (
        "Size of each move; X has the Fed's forecasts and the rate's level"
    ),
    "Directions, the same": "Direction of each move; the same X",
}

MULTIPLIERS = {
    "strong": "Strong first stage",
    "weak": "Weak first stage",
    "t(3) shocks": "Heavy-tailed shocks",
    "outcomes' root 0.95": "Persistent outcomes",
    "the same, surprises' root 0.7": "Persistent outcomes and surprises",
    "25 units × 40, unit effects": "25 units × 40 periods, unit effects",
}

QUANTILES = {
    "Location": "A shift",
    "Location, heavy tails": "A shift; heavy tails",
    "Location, persistent growth": "A shift; persistent growth",
    "Location, whole numbers": "A shift; outcome in whole numbers",
    "Spread": "A change in spread",
    "Spread, heavy tails": "A change in spread; heavy tails",
    "Spread, 20 units": "A change in spread; 20 units",
    "Spread, whole numbers": "A change in spread; outcome in whole numbers",
    "Both, persistent and skewed": "Shift and spread; persistent, skewed growth",
    "Both, 10 units, common shocks": "Shift and spread; 10 units, common shocks",
    "Wrong score: a square missed": "Wrong score: it misses a square",
    "Wrong score: heavy tails": "Wrong score: heavy-tailed policy shocks",
    "Wrong score: a skewed link": "Wrong score: skewed policy shocks",
    "Wrong score: an interaction missed": "Wrong score: it misses a product of covariates",
}
