"""Where a run's parts lie in the HDF5 file. docs/file-format.md describes the same layout."""

from dataclasses import asdict, fields
from typing import Any

import h5py
import numpy as np

from dns_cli.config.schema import Config
from dns_cli.config.stored import to_stored
from dns_cli.run.effort import Effort
from dns_cli.run.integrate import integrate
from dns_cli.run.problem import Problem
from dns_cli.run.record import Origin, Plateau, Round, Run
from dns_cli.run.table import Table
from dns_cli.storage.datasets import fixed_text, get_array, get_json, put_array, put_json, rebuild
from dns_cli.storage.refinement import get_refinement, put_refinement

# The datasets of `samples`, and the table's column that each holds.
_SAMPLES = {
    "u": "u",
    "theta": "theta",
    "derived": "derived",
    "logl": "logl",
    "logl_birth": "birth",
    "zero_draws": "zero_draws",
    "strand": "strand",
    "insertion": "insertion",
}


def put_run(file: h5py.File, run: Run) -> None:
    samples = file.create_group("samples")
    # First, so that the integral's memory is free again before the file's image grows.
    put_array(samples, "logwt", integrate(run.table).logwt if len(run.table) else np.empty(0))
    for name, column in _SAMPLES.items():
        put_array(samples, name, getattr(run.table, column))
    put_array(file, "parameter_names", fixed_text(run.problem.names))
    put_array(file, "derived_names", fixed_text(run.problem.derived))
    put_json(file, "config", to_stored(run.config))
    put_json(file, "problem", asdict(run.problem))
    record = {
        "finished": run.finished,
        "refining": run.refining,
        "stop_reason": run.stop_reason,
        "origins": [{"identity": o.identity, "seed": str(o.seed)} for o in run.origins],
        "effort": asdict(run.effort),
        "dlogz": run.dlogz,
        "batches": run.batches,
        "plateau": run.plateau and asdict(run.plateau),
    }
    put_json(file, "record", record)
    rounds = file.create_group("rounds")
    for field in fields(Round):
        values: list[Any] = [getattr(entry, field.name) for entry in run.rounds]
        column_values = fixed_text(values) if field.type is str else np.array(values, field.type)
        put_array(rounds, field.name, column_values)
    if run.refinement:
        put_refinement(file.create_group("refinement"), run.refinement)


def get_run(file: h5py.File, config: Config) -> Run:
    samples, record = file["samples"], get_json(file, "record")
    table = Table(**{column: get_array(samples, name) for name, column in _SAMPLES.items()})
    problem = rebuild(Problem, get_json(file, "problem"))
    _check_table(table, problem)
    # The weights are recomputed from the table, but other programs trust these.
    for name in ("samples/logwt", "parameter_names", "derived_names"):
        get_array(file, name)
    columns = [
        get_array(file["rounds"], field.name).astype(field.type).tolist() for field in fields(Round)
    ]
    return Run(
        table=table,
        problem=problem,
        config=config,
        origins=tuple(Origin(o["identity"], int(o["seed"])) for o in record["origins"]),
        effort=Effort(**record["effort"]),
        finished=record["finished"],
        stop_reason=record["stop_reason"],
        dlogz=float(record["dlogz"]),
        batches=record["batches"],
        rounds=tuple(Round(*values) for values in zip(*columns, strict=True)),
        plateau=record["plateau"] and rebuild(Plateau, record["plateau"]),
        refinement=get_refinement(file["refinement"]) if "refinement" in file else None,
        refining=record.get("refining", False),
    )


def _check_table(table: Table, problem: Problem) -> None:
    """Checksums do not catch an edit made through HDF5 itself."""
    widths = {"u": problem.ndim, "theta": len(problem.names), "derived": len(problem.derived)}
    for name, column in _SAMPLES.items():
        shape = (len(table), widths[name]) if name in widths else (len(table),)
        if getattr(table, column).shape != shape:
            raise ValueError(f"samples/{name} does not have the shape {shape}")
    if not ((table.logl[1:] >= table.logl[:-1]).all() and (table.birth < table.logl).all()):
        raise ValueError("samples/logl does not rise, or is not above samples/logl_birth")
