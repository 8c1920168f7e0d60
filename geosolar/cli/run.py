"""`geosolar run` and `geosolar example`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from geosolar.cli import shared_options
from geosolar.cli.console import progress_bars
from geosolar.cli.outcome import show_outcome
from geosolar.cli.process import is_own_process
from geosolar.core.arguments import REFERENCE_FLAGS
from geosolar.core.errors import InputError
from geosolar.core.importing import import_sparingly, without_garbage_collection
from geosolar.core.worker import Worker
from geosolar.options import OPTIONS, OUTPUTS, Settings, some_of
from geosolar.study.second_core import REPORT, TABLES, UNUSED_PACKAGES, start_worker

_VERBOSE = click.option(
    "-v", "--verbose", is_flag=True, help="Print every note and warning, as the report lists them."
)
_FLAGS = [name for name in OPTIONS if name != "observations"]
_AFTER_REFERENCES = _FLAGS.index("references") + 1


def _reference_flag(key: str, metavar: str, text: str) -> Any:
    """In Python and in a study file these are keys of one reference, not options of the run."""
    return shared_options.pairs_option(REFERENCE_FLAGS[key], f"reference_{key}", metavar, text)


@click.command()
@click.argument("observations", metavar="[OBS]...", nargs=-1)
@shared_options.flags(*_FLAGS[:_AFTER_REFERENCES])
@_reference_flag("unit", "NAME=UNIT", "A reference's unit.")
@_reference_flag("columns", "NAME=H1,...", "Its GHI column, or its twelve.")
@_reference_flag("location", "NAME=LAT,LON", "A site series' place.")
@shared_options.flags(*_FLAGS[_AFTER_REFERENCES:])
@_VERBOSE
def run(observations: tuple[str, ...], verbose: bool, **flags: Any) -> None:
    """Make monthly GHI maps of a region, from station records if there are any.

    OBS is one or more files or folders, or a study.toml, which flags then override. With no OBS,
    the map is the bundled satellite climatology.

    \b
    Examples:
      geosolar run --region Kenya -o out
      geosolar run --region Bangladesh --fetch all --layers all -o out
      geosolar run stations.csv --region Kenya -o out
      geosolar run daily/ --stations sites.xlsx --period 1991-2020 --resolution 250m -o out
      geosolar run stations.csv --reference power.csv --zones 23.5 --areas districts.gpkg -o out
      geosolar run stations.csv --region Kenya --layers pvout,opta -o out
      geosolar run out/study.toml --series -o again
    """
    worker = _early_worker(flags["outputs"])
    with without_garbage_collection():
        from geosolar.study.studyfile import make_settings

    details = {key: flags.pop(f"reference_{key}") for key in REFERENCE_FLAGS}
    settings = make_settings(list(observations) or None, _given(flags))
    if is_own_process() and not settings.scheduler:
        import_sparingly(without=UNUSED_PACKAGES)  # before xarray is loaded, which looks for them
    _run(_with_reference_details(settings, details), worker, verbose)


@click.command()
@click.argument("name", type=click.Choice(["germany", "bangladesh"], False), default="germany")
@shared_options.flags("output", "overwrite", "resolution", "layers", "outputs")
@_VERBOSE
def example(name: str, verbose: bool, **flags: Any) -> None:
    """Make a complete study from real data.

    germany, the default, needs no network. bangladesh downloads three files once, or takes them
    from the folder that the environment variable GEOSOLAR_DATA_DIR names.

    \b
    Examples:
      geosolar example -o out
      geosolar example bangladesh -o bangladesh
    """
    worker = _early_worker(flags["outputs"])
    if is_own_process():
        import_sparingly(without=UNUSED_PACKAGES)
    with without_garbage_collection():
        from geosolar.study.examples import example_settings

        settings = example_settings(name, _given(flags))  # which loads the readers
    _run(settings, worker, verbose)


def _early_worker(outputs: str | None) -> Worker:
    """Started before the libraries are loaded, while the second core has nothing else to do."""
    has_report = not outputs or "report" in some_of("outputs", outputs, OUTPUTS)
    worker = start_worker(REPORT if has_report else TABLES)
    return click.get_current_context().with_resource(worker)


def _given(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that were typed. The others must not override a study file."""
    return {name: value for name, value in flags.items() if value is not False and value != ()}


def _with_reference_details(settings: Settings, details: dict[str, dict[str, str]]) -> Settings:
    references = list(settings.references)
    for key, flag in REFERENCE_FLAGS.items():
        for name, value in details[key].items():
            names = [r.name or Path(r.file).name.partition(".")[0] for r in references]
            if name not in names:
                raise InputError(
                    f"{flag} {name}={value}: no reference has that name. "
                    f"Name it with --reference {name}=FILE."
                )
            index = names.index(name)
            references[index] = replace(references[index], name=name, **{key: value})
    return replace(settings, references=references)


def _run(settings: Settings, worker: Worker, verbose: bool) -> None:
    with progress_bars() as progress:
        progress("Reading", 0, None)
        with without_garbage_collection():
            from geosolar.study.running import run_study
        summary = run_study(settings, progress, worker)
    show_outcome(summary, Path(settings.output), "report" in settings.outputs, verbose)
