"""`discovery advise`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from agents.advice.plan import advise_from_table
from agents.advice.result import Advice, SourceAdvice
from agents.cli import options
from agents.cli.output import note, say, say_json, say_table
from agents.live.items import int_if_whole
from discovery_env.utils.checks import whole_number
from discovery_env.utils.files import refuse_existing


@options.with_reading_options
def advise(
    file: Annotated[str, Argument(metavar="FILE", help="What was observed so far.")],
    *,
    draws: Annotated[
        float, Option("--next", metavar="N", help="The draws to plan or, with costs, the budget.")
    ] = 100,
    cost_column: Annotated[
        str | None, Option(help="The column with the cost of a draw, in --traits or in FILE.")
    ] = None,
    cap_column: Annotated[
        str | None, Option(help="The column of --traits with the most draws that each may get.")
    ] = None,
    agent: Annotated[
        str | None, Option(metavar="SPEC", help="Let an agent split, in place of the model.")
    ] = None,
    seed: options.Seed = 0,
    top: Annotated[int, Option(metavar="N", help="The sources to print.")] = 20,
    plot: Annotated[Path | None, Option(help="Draw the finds so far and to come here.")] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    table: dict[str, Any],
) -> None:
    """Say where to spend the next draws of a real search, and what they should find."""
    whole_number("--top", top, 1)
    if plot is not None:
        from agents.utils import plotting

        plotting.picture_format(plot)
        refuse_existing(plot, overwrite)
    total = int_if_whole(draws)
    reading = table | {"for_advice": True, "cost_column": cost_column}
    parsed = options.announced_table(file, reading, cost_column, cap_column)
    advice = advise_from_table(parsed, total, cost_column, cap_column, agent, seed)
    if not advice.units:
        note(
            "A draw is taken to be one count: an individual, a read or a record. If you sample "
            "plots, checklists or trap-nights, add --unit-column or --incidence."
        )
    if as_json:
        say_json({"next": total, "agent": agent or "model", **_json_fields(advice)})
    else:
        _print_advice(advice, top, has_costs=cost_column is not None)
    for warning in advice.warnings:
        note(f"warning: {warning}")
    if plot is not None:
        advice.plot(plot, overwrite=overwrite)


def _json_fields(advice: Advice) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for suffix, forecast in (("", advice.forecast), ("_if_even", advice.forecast_if_even)):
        keys = (f"{name}{suffix}" for name in ("expected_finds", "finds_low", "finds_high"))
        fields.update(zip(keys, forecast, strict=True))
    for name in ("species", "richness", "coverage", "units", "warnings"):
        fields[name] = getattr(advice, name)
    return fields | {"sources": [source._asdict() for source in advice.sources]}


def _print_advice(advice: Advice, top: int, has_costs: bool) -> None:
    word, ranked = "unit" if advice.units else "draw", advice.ranked()
    header = ["source", f"{word}s", "species", "hapaxes", "% new, alone (95%)", f"new per {word}"]
    header += ["next", *["cost"] * has_costs, "finds"]
    say_table(header, (_format_row(source, has_costs) for source in ranked[:top]))
    if rest := ranked[top:]:
        draws = sum(source.next_draws for source in rest)
        say(f"{len(rest):,} more sources get {draws:,} {word}s; --top {len(ranked)} shows all.")
    say()
    say(f"Hapaxes are items seen in just one {word}, counted over all sources.")
    say(f"'New per {word}' weighs a source's own counts with the others', and guides the split.")
    say(
        f"So far {advice.species:,} species, of an estimated {advice.richness:,.0f} or more "
        f"({'Chao2' if advice.units else 'Chao1'}). Coverage is {advice.coverage:.1%}."
    )
    say()
    spent = sum(source.next_draws * source.cost for source in ranked)
    draws, price = sum(advice.split.values()), f", which cost {spent:,.12g}" if has_costs else ""
    say(f"Expect about {advice.forecast} new finds from these {draws:,} {word}s{price}.")
    say(f"An even split would give about {advice.forecast_if_even}.")


def _format_row(source: SourceAdvice, has_costs: bool) -> list[str]:
    chance = "not visited"
    if source.chance_of_new is not None:
        low, high = 100 * source.chance_low, 100 * source.chance_high
        chance = f"{100 * source.chance_of_new:.1f} ({low:.1f}–{high:.1f})"
    return [
        source.source,
        *(f"{count:,}" for count in (source.draws, source.species, source.hapaxes)),
        chance,
        f"{source.finds_per_draw:#.3g}".rstrip("."),
        f"{source.next_draws:,}",
        *[f"{source.next_draws * source.cost:,.12g}"] * has_costs,
        f"{source.expected_finds:,.1f}",
    ]
