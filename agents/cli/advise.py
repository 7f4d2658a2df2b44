"""`discovery advise`."""

from typing import Annotated, Any

from typer import Argument, Option

from agents.cli import options
from agents.cli.output import note, say, say_json, say_table
from agents.live import advice


@options.with_table_options
def advise(
    file: Annotated[str, Argument(metavar="FILE", help="What was observed so far.")],
    *,
    draws: Annotated[int, Option("--next", metavar="N", help="The draws to plan.")] = 100,
    agent: options.Driver = "adaptive",
    seed: options.Seed = 0,
    as_json: options.Json = False,
    table: dict[str, Any],
) -> None:
    """Say where to spend the next draws of a real search, and what they should find."""
    plan = advice.advise(options.announced_table(file, table), draws, agent, seed)
    columns = zip(
        plan.reports, plan.species.tolist(), plan.split.tolist(), plan.finds.tolist(), strict=True
    )
    sources: list[dict[str, Any]] = [
        {
            "source": report.name,
            "draws": report.pulls,
            "species": species,
            "hapaxes": report.hapaxes,
            "chance_of_new": report.missing_mass,
            "chance_low": report.low,
            "chance_high": report.high,
            "next_draws": share,
            "expected_finds": finds,
        }
        for report, species, share, finds in columns
    ]
    total = float(plan.finds.sum())
    if as_json:
        finds = {"expected_finds": total, "expected_finds_if_even": plan.finds_if_even}
        say_json({"next": draws, "agent": agent, **finds, "sources": sources})
    else:
        header = ("source", "draws", "species", "hapaxes", "% new (95%)", "next", "finds")
        say_table(header, map(_row, sources))
        say()
        say(f"Expect about {total:.1f} new finds from these {draws:,} draws.")
        say(f"An even split would give about {plan.finds_if_even:.1f}.")
    if any(source["next_draws"] > 2 * source["draws"] for source in sources):
        note(
            "warning: some sources get over twice the draws that they have had, so the forecast "
            "is rough. Make part of the draws, and ask again."
        )


def _row(source: dict[str, Any]) -> list[str]:
    chance = "unknown"
    if source["draws"]:
        value, low, high = (100 * source[f"chance_{key}"] for key in ("of_new", "low", "high"))
        chance = f"{value:.2f} ({low:.2f}–{high:.2f})"
    counts = [f"{source[key]:,}" for key in ("draws", "species", "hapaxes")]
    return [
        source["source"],
        *counts,
        chance,
        f"{source['next_draws']:,}",
        f"{source['expected_finds']:.1f}",
    ]
