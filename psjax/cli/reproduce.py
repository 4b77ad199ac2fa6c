"""`psjax reproduce`: the papers' fits beside ours."""

import click

from psjax.cli import options
from psjax.cli.output import print_json, print_result


@click.command()
@click.argument("labels", nargs=-1, metavar="[LABEL]...")
@options.as_json
def reproduce(labels: tuple[str, ...], as_json: bool) -> None:
    """Refit the 66 rows that the five papers print, or those with these labels."""
    import psjax
    from psjax import papers

    psjax.enable_cache()
    result = papers.reproduce(labels or None)
    if as_json:
        print_json(result.to_dicts())
    else:
        print_result(str(result))
