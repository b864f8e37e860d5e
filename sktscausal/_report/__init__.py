"""What fitted estimators show: columns of inference, and reports for terminals and notebooks."""

from sktscausal._report.as_html import notebook_table, without_formulas
from sktscausal._report.description import Column, Description, Fact, Findings, Grid, Group
from sktscausal._report.inference import (
    coefficient_table,
    stack_models,
    t_statistic,
    two_sided_pvalue,
    two_sided_quantile,
)
from sktscausal._report.numbers import (
    MISSING_NUMBER,
    Units,
    bands,
    fixed,
    percent,
    pvalue_cells,
    pvalue_phrase,
    significant,
    starred,
)
from sktscausal._report.phrases import (
    at_horizon,
    counted,
    horizon_heading,
    joined,
    lead_phrase,
    span,
)
from sktscausal._report.report import Report, quietly, report_of, shows_html
from sktscausal._report.subsets import evenly, first_with, shown_horizons

__all__ = [
    "MISSING_NUMBER",
    "Column",
    "Description",
    "Fact",
    "Findings",
    "Grid",
    "Group",
    "Report",
    "Units",
    "at_horizon",
    "bands",
    "coefficient_table",
    "counted",
    "evenly",
    "first_with",
    "fixed",
    "horizon_heading",
    "joined",
    "lead_phrase",
    "notebook_table",
    "percent",
    "pvalue_cells",
    "pvalue_phrase",
    "quietly",
    "report_of",
    "shown_horizons",
    "shows_html",
    "significant",
    "span",
    "stack_models",
    "starred",
    "t_statistic",
    "two_sided_pvalue",
    "two_sided_quantile",
    "without_formulas",
]
