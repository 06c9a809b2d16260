"""The keys of `--json`, and the columns of scaling.csv, as of release f11022a."""

STATS = {"gates", "wires", "depth", "max_fanin", "coins", "inputs", "outputs"}
WIDTH = {"width", "intervals"}
WORD_PROGRAM = {"operations", "operation_depth"}
COMPILATION = STATS | {
    "target",
    "method",
    "qubits",
    "layers",
    "noise",
    "delta",
    "tv_bound",
    "error_budget",
    "stages",
}
ESTIMATE = {
    "target",
    "method",
    "qubits",
    "layers",
    "gates",
    "depth",
    "coins",
    "memory_bytes",
    "buildable",
    "paper_width",
    "paper_gates_log10",
}
VALIDATION = STATS | {
    "verdict",
    "tv_lower",
    "tv_upper",
    "confidence",
    "delta",
    "shots",
    "exact",
    "inputs_tried",
    "worst_input",
    "lower_bounds",
    "worst_window",
    "worst_window_distance",
    "target",
    "rules",
}
CSV_COLUMNS = [
    "family",
    "target",
    "qubits",
    "layers",
    "noise",
    "delta",
    "status",
    "method",
    "gates",
    "depth",
    "coins",
    "tv_bound",
    "width",
    "intervals",
    "note",
]

#: For each method, the terms of `error_budget` and the `stages`.
TERMS = {
    "seams": {"blocks", "seams", "floating_point"},
    "cuts": {"wide_components", "noise_rounding", "table_rounding", "floating_point"},
    "labels": {"wide_components", "noise_rounding", "table_rounding", "floating_point"},
    "rounded": {"wide_components", "noise_rounding", "amplitude_rounding", "draw_rounding", "floating_point"},
}
STAGES = {
    "seams": {"blocks", "seams"},
    "cuts": {"noise", "lookups", "boundary_pass"},
    "labels": {"noise", "lookups", "boundary_pass"},
    "rounded": {"noise", "trees", "boundary_pass"},
}
