"""Fit the robust model to the county data."""

from stratadid.workflow.job import begin
from stratadid import records
from stratadid.analysis.estimation import estimate
from stratadid.analysis.panels import panel_for
from stratadid.data import read_canonical, with_states
from stratadid.model.specification import specification_from_config
from stratadid.panel.strata import stratify

begin(snakemake)
frame, params = with_states(read_canonical(snakemake.input.data)), snakemake.params
for cluster, path in ((None, snakemake.output.counties), ("state", snakemake.output.states)):
    panel = stratify(
        panel_for("robust", frame, params.columns | {"cluster": cluster, "covariates": None}),
        params.n_strata,
    )
    records.save(estimate(panel, specification_from_config(params)), path)
